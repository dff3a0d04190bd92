"""The `relay` stage: ensembles of randomised min-sum runs, and the candidates that they find."""
