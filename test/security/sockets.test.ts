// These topics share one running gateway, and so one test file.
for (const topic of ["subscriptions", "identity", "limits", "protocol"]) {
  await import(`./sockets/${topic}.ts`);
}
