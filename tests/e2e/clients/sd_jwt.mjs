// Verifies proofs with the OpenWallet Foundation's library, which shares no code with the firewall.
// Reads {jwk, issuer, proofs: [{compact, audience?, at?, keep?}]}, and prints one result for each.
import { createHash, createPublicKey, verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { SDJwtVcInstance } from "@sd-jwt/sd-jwt-vc";

const { jwk, issuer, proofs } = JSON.parse(readFileSync(0, "utf8"));
const key = { key: createPublicKey({ key: jwk, format: "jwk" }), dsaEncoding: "ieee-p1363" };
const library = new SDJwtVcInstance({
  hasher: (data, name) => createHash(name.replace("-", "")).update(Buffer.from(data)).digest(),
  verifier: (data, signature) =>
    verify("sha256", Buffer.from(data), key, Buffer.from(signature, "base64url")),
});

const results = [];
for (const { compact, audience, at, keep } of proofs) {
  try {
    const presented = keep ? await library.present(compact, keep) : compact;
    const { payload, header } = await library.verify(presented, {
      allowedIssuerAlgorithms: ["ES256"],
      expectedIssuer: issuer,
      expectedVct: "ProofOfMandate",
      expectedAudience: audience,
      currentDate: at,
    });
    results.push({ payload, header, presented });
  } catch (error) {
    results.push({ error: error.message });
  }
}
console.log(JSON.stringify(results));
