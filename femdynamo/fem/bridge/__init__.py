"""The bridge to Firedrake: its assembly of our integrands, and our fields as its Functions."""
