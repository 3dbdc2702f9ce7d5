"""The model of Fellegi and Sunter (1969), fitted by EM with one-to-one matching inside its probabilities."""
