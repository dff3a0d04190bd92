"""qdecode: decoders for quantum LDPC codes."""
