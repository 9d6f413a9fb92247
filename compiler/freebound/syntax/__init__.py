"""The formula parser: the only part of the compiler that the certificate checker uses."""
