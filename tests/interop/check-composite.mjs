// Usage: node check-composite.mjs NOBLE_FOLDER < CASES
// Each line of input is a composite algorithm's name, then in hex a raw public key, a message, a context and a
// signature. Each line of output says whether each half verifies: ML-DSA by @noble/post-quantum, the other by Node.
import crypto from 'node:crypto';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';

const noble = await import(pathToFileURL(`${process.argv[2]}/node_modules/@noble/post-quantum/ml-dsa.js`));

// The digest that goes with each curve, and what precedes its point in a SubjectPublicKeyInfo.
const curves = {
  P256: ['sha256', '3059301306072a8648ce3d020106082a8648ce3d030107034200'],
  P384: ['sha384', '3076301006072a8648ce3d020106052b81040022036200'],
  P521: ['sha512', '30819b301006072a8648ce3d020106052b8104002303818600'],
  brainpoolP256r1: ['sha256', '305a301406072a8648ce3d020106092b2403030208010107034200'],
  brainpoolP384r1: ['sha384', '307a301406072a8648ce3d020106092b240303020801010b036200'],
  Ed25519: [null, '302a300506032b6570032100'],
  Ed448: [null, '3043300506032b6571033a00'],
};

function traditionalVerifies([kind, variant], key, message, signature) {
  if (kind.startsWith('RSA')) {
    const bits = kind === 'RSA4096' ? 384 : 256;
    const padding = variant === 'PSS' ? { padding: crypto.constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 } : {};
    return crypto.verify(`sha${bits}`, message, { key, format: 'der', type: 'pkcs1', ...padding }, signature);
  }
  const [digest, header] = curves[variant ?? kind];
  const spki = Buffer.concat([Buffer.from(header, 'hex'), key]);
  return crypto.verify(digest, message, { key: spki, format: 'der', type: 'spki' }, signature);
}

for (const line of fs.readFileSync(0, 'utf8').split('\n').filter(Boolean)) {
  const [name, ...fields] = line.split(' ');
  const [key, message, context, signature] = fields.map((hex) => Buffer.from(hex, 'hex'));
  const parts = name.split('-');
  const mlDsa = noble[`ml_dsa${parts[0].slice(5)}`];
  const label = Buffer.from(`COMPSIG-${name.replace(/brainpoolP(\d+)r1/, 'BP$1')}`);
  const hash = parts.at(-1) === 'SHAKE256' ? crypto.createHash('shake256', { outputLength: 64 })
                                           : crypto.createHash(parts.at(-1));
  const representative = Buffer.concat([Buffer.from('CompositeAlgorithmSignatures2025'), label,
                                        Buffer.from([context.length]), context, hash.update(message).digest()]);
  const { publicKey: keySize, signature: signatureSize } = mlDsa.lengths;
  console.log(
      mlDsa.verify(signature.subarray(0, signatureSize), representative, key.subarray(0, keySize), { context: label }),
      traditionalVerifies(parts.slice(1, -1), key.subarray(keySize), representative, signature.subarray(signatureSize)));
}
