"""The result of a method: its risk, advice and wording."""
