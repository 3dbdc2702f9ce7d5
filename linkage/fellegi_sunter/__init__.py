"""The Fellegi-Sunter model, fitted by EM with one-to-one matching inside its probabilities."""
