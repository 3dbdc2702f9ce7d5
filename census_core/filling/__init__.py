"""Filling missing answers by hot deck: each from a donor who is like the recipient, under the edit rules."""
