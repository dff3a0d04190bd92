"""What can be decoded: codes, and the binary problems that they pose."""
