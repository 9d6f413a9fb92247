"""The formula parser and the list of functions: all that the compiler and the certificate checker share."""
