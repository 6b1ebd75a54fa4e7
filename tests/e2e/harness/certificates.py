import subprocess


class Authority:
    def __init__(self, folder, name="authority"):
        self.folder = folder
        self.cert, self.key = self._make(name)

    def _make(self, name, *more):
        cert, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1",
                        "-nodes",
                        "-days", "2", "-subj", f"/CN={name}", "-out", cert, "-keyout", key, *more],
                       check=True, capture_output=True)
        return str(cert), str(key)

    def issue(self, name, names="IP:127.0.0.1"):
        """Returns the paths of a certificate and its key."""
        return self._make(name, "-CA", self.cert, "-CAkey", self.key, "-addext", f"subjectAltName={names}",
                          "-addext", "basicConstraints=CA:FALSE")

    def broker_settings(self, names="IP:127.0.0.1"):
        cert, key = self.issue("broker", names)
        return f"cafile {self.cert}\ncertfile {cert}\nkeyfile {key}\n"
