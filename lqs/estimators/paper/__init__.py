"""The estimators of Huang, Parolya and van Essen, to be read beside the paper."""
