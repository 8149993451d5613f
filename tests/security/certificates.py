"""A throw-away certificate authority, made with the openssl command."""

import subprocess

_KEY = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1")


class Authority:
    def __init__(self, folder, name):
        self._folder = folder
        self.certificate, self._key = self._make(name, "-nodes")

    def issue(self, name, address=None, password=None):
        """The paths of a certificate and its key."""
        options = ["-CA", self.certificate, "-CAkey", self._key]
        options += ["-addext", "basicConstraints=CA:FALSE"]
        options += ["-addext", f"subjectAltName=IP:{address}"] if address else []
        options += ["-passout", f"pass:{password}"] if password else ["-nodes"]
        return self._make(name, *options)

    def _make(self, name, *options):
        certificate, key = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        request = ["openssl", "req", "-x509", *_KEY, "-days", "2", "-subj", f"/CN={name}"]
        files = ["-out", certificate, "-keyout", key]
        subprocess.run([*request, *files, *options], check=True, capture_output=True)
        return certificate, key
