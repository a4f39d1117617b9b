import java.io.FileReader;
import java.io.IOException;
import java.security.Security;
import org.bouncycastle.asn1.x509.SubjectAltPublicKeyInfo;
import org.bouncycastle.asn1.x509.SubjectPublicKeyInfo;
import org.bouncycastle.cert.X509CertificateHolder;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.operator.jcajce.JcaContentVerifierProviderBuilder;

/** Usage: CheckCatalyst CERT ISSUER. Prints what Bouncy Castle makes of both signatures. */
public class CheckCatalyst {
  static X509CertificateHolder read(String file) throws IOException {
    try (PEMParser parser = new PEMParser(new FileReader(file))) {
      return (X509CertificateHolder) parser.readObject();
    }
  }

  public static void main(String[] files) throws Exception {
    Security.addProvider(new BouncyCastleProvider());
    X509CertificateHolder certificate = read(files[0]);
    X509CertificateHolder issuer = read(files[1]);
    SubjectPublicKeyInfo altKey = SubjectPublicKeyInfo.getInstance(
        SubjectAltPublicKeyInfo.fromExtensions(issuer.getExtensions()).toASN1Primitive());
    JcaContentVerifierProviderBuilder verifiers = new JcaContentVerifierProviderBuilder().setProvider("BC");
    System.out.print("classical=" + certificate.isSignatureValid(verifiers.build(issuer))
        + " alternative=" + certificate.isAlternativeSignatureValid(verifiers.build(altKey)));
  }
}
