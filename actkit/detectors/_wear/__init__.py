"""Samples to epochs, and epochs to wear, rest and sleep. Every timeline takes these from here."""
