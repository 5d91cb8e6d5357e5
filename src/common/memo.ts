/** Works something out once for each owner and key, and keeps it as long as the owner lives. */
export function memo<Owner extends object, Rest extends unknown[], T>(
  keyOf: (...rest: Rest) => string,
  find: (owner: Owner, ...rest: Rest) => T,
): (owner: Owner, ...rest: Rest) => T {
  const byOwner = new WeakMap<Owner, Map<string, T>>();
  return (owner, ...rest) => {
    let known = byOwner.get(owner);
    if (!known) byOwner.set(owner, (known = new Map<string, T>()));
    const key = keyOf(...rest);
    if (!known.has(key)) known.set(key, find(owner, ...rest));
    return known.get(key) as T;
  };
}
