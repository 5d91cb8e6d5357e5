// These topics share one running gateway, and so one test file.
for (const topic of ["limits", "unpaged", "persisted", "errors", "protocol", "manual"]) {
  await import(`./requests/${topic}.ts`);
}
