const SECRET = new RegExp(
  "(?:^|_)(?:" +
    [
      "pass(?:word|wd|phrase|code)s?(?:hash)?",
      "(?:pass|pw|pin|key)_?(?:hash|digest)",
      "pwd",
      "secrets?",
      "token",
      "credentials?",
      "(?:api|access|private|signing|encryption|session|master)_?keys?",
      "(?:recovery|backup)_codes?",
      "t?otp",
      "jwt",
      "ssn",
      "social_security",
      "(?:credit_)?card_number",
      "credit_card",
      "cv[vc]",
    ].join("|") +
    ")(?:_|$)",
);

// Facts about a secret are not the secret.
const ABOUT =
  /^(?:is|has|needs|requires|must)_|_(?:at|on|id|count|type|kind|name|prefix|length|expiry|expires|enabled|required)$/;

/** Whether a column's name suggests a credential or an identity number. */
export function looksSecret(columnName: string): boolean {
  const words = columnName
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z]+/g, "_");
  return SECRET.test(words) && !ABOUT.test(words);
}
