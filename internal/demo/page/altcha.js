/**
 * Finds the counter whose derived key starts with the challenge's prefix.
 * @param {{parameters: {nonce: string, salt: string, cost: number, keyLength: number, keyPrefix: string}, signature: string}} challenge
 * @returns {Promise<{response: string, tries: number}>}
 */
export async function solve({ parameters, signature }) {
  /** @param {string} hex */
  const bytes = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const pbkdf2 = { name: "PBKDF2", hash: "SHA-256", salt: bytes(parameters.salt), iterations: parameters.cost };
  for (let counter = 0; ; counter++) {
    const password = bytes(parameters.nonce + counter.toString(16).padStart(8, "0"));
    const key = await crypto.subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    const derived = new Uint8Array(await crypto.subtle.deriveBits(pbkdf2, key, 8 * parameters.keyLength));
    const derivedKey = Array.from(derived, (byte) => byte.toString(16).padStart(2, "0")).join("");
    if (derivedKey.startsWith(parameters.keyPrefix)) {
      const payload = { challenge: { parameters, signature }, solution: { counter, derivedKey } };
      return { response: btoa(JSON.stringify(payload)), tries: counter + 1 };
    }
  }
}
