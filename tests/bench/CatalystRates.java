import java.io.BufferedReader;
import java.io.IOException;
import java.io.StringReader;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.security.Provider;
import java.security.SecureRandom;
import java.util.Date;
import java.util.Map;
import java.util.concurrent.Callable;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.SubjectAltPublicKeyInfo;
import org.bouncycastle.asn1.x509.SubjectPublicKeyInfo;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.operator.ContentSigner;
import org.bouncycastle.operator.ContentVerifierProvider;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.operator.jcajce.JcaContentVerifierProviderBuilder;
import org.bouncycastle.pkcs.PKCS10CertificationRequest;

/**
 * Bouncy Castle's side of the Catalyst benchmarks. It warms up, then for each line "JOB TURN" in the pipe "turns" it
 * prints that line and a rate. Its verification is the two signatures, with no path validation.
 */
public class CatalystRates {
  static Object parse(String pem) throws IOException {
    try (PEMParser parser = new PEMParser(new StringReader(pem))) {
      return parser.readObject();
    }
  }

  static double rate(Callable<Boolean> job, double seconds) throws Exception {
    long start = System.nanoTime();
    int count = 0;
    for (; System.nanoTime() - start < seconds * 1e9; count++) {
      if (!job.call()) throw new IllegalStateException("a signature did not verify");
    }
    return count * 1e9 / (System.nanoTime() - start);
  }

  static ContentSigner signer(Provider provider, String keyAlgorithm, String algorithm) throws Exception {
    java.security.KeyPairGenerator generator = java.security.KeyPairGenerator.getInstance(keyAlgorithm, provider);
    if (keyAlgorithm.equals("EC")) generator.initialize(256);
    PrivateKey key = generator.generateKeyPair().getPrivate();
    return new JcaContentSignerBuilder(algorithm).setProvider(provider).build(key);
  }

  public static void main(String[] unused) throws Exception {
    Provider provider = new BouncyCastleProvider();
    JcaContentVerifierProviderBuilder verifiers = new JcaContentVerifierProviderBuilder().setProvider(provider);
    X509CertificateHolder root = (X509CertificateHolder) parse(Files.readString(Path.of("ca/ca.pem")));
    ContentVerifierProvider rootKey = verifiers.build(root.getSubjectPublicKeyInfo());
    ContentVerifierProvider rootAltKey = verifiers.build(
        SubjectPublicKeyInfo.getInstance(SubjectAltPublicKeyInfo.fromExtensions(root.getExtensions()).toASN1Primitive()));
    ContentSigner classicalSigner = signer(provider, "EC", "SHA256withECDSA");
    ContentSigner altSigner = signer(provider, "ML-DSA-65", "ML-DSA-65");
    String classicalPem = Files.readString(Path.of("leaf.csr"));
    String pqPem = Files.readString(Path.of("leaf.pq.csr"));
    byte[] leaf = Files.readAllBytes(Path.of("leaf.der"));
    SecureRandom random = new SecureRandom();

    Callable<Boolean> issue = () -> {
      PKCS10CertificationRequest classical = (PKCS10CertificationRequest) parse(classicalPem);
      PKCS10CertificationRequest pq = (PKCS10CertificationRequest) parse(pqPem);
      return classical.isSignatureValid(verifiers.build(classical.getSubjectPublicKeyInfo()))
          && pq.isSignatureValid(verifiers.build(pq.getSubjectPublicKeyInfo()))
          && new X509v3CertificateBuilder(root.getSubject(), new BigInteger(128, random), new Date(), root.getNotAfter(),
                  classical.getSubject(), classical.getSubjectPublicKeyInfo())
              .addExtension(Extension.subjectAltPublicKeyInfo, false, new SubjectAltPublicKeyInfo(pq.getSubjectPublicKeyInfo()))
              .build(classicalSigner, false, altSigner).getEncoded().length > 0;
    };
    Callable<Boolean> verify = () -> {
      X509CertificateHolder certificate = new X509CertificateHolder(leaf);
      return certificate.isSignatureValid(rootKey) && certificate.isAlternativeSignatureValid(rootAltKey);
    };
    Map<String, Callable<Boolean>> jobs = Map.of("issue", issue, "verify", verify);
    for (Callable<Boolean> job : jobs.values()) rate(job, 12);
    System.out.println("warm " + String.format("%.2f", Double.parseDouble(provider.getVersionStr())));
    try (BufferedReader turns = Files.newBufferedReader(Path.of("turns"))) {
      for (String line; (line = turns.readLine()) != null;) {
        System.out.println(line + " " + rate(jobs.get(line.split(" ")[0]), 0.3));
      }
    }
  }
}
