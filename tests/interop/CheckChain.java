// Usage: java CheckChain.java LEAF INTERMEDIATE ROOT
import java.io.FileInputStream;
import java.security.cert.*;
import java.util.List;
import java.util.Set;

public class CheckChain {
  static X509Certificate read(String file) throws Exception {
    try (var input = new FileInputStream(file)) {
      return (X509Certificate) CertificateFactory.getInstance("X.509").generateCertificate(input);
    }
  }

  public static void main(String[] files) throws Exception {
    var path = CertificateFactory.getInstance("X.509").generateCertPath(List.of(read(files[0]), read(files[1])));
    var parameters = new PKIXParameters(Set.of(new TrustAnchor(read(files[2]), null)));
    parameters.setRevocationEnabled(false);
    CertPathValidator.getInstance("PKIX").validate(path, parameters);
    System.out.println("valid");
  }
}
