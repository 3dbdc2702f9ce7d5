"""Estimating the true population from the linked lists."""
