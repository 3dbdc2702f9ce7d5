"""Logistic and multinomial models of who the census misses."""
