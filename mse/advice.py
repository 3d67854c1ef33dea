"""The path under which rules import these. They are defined with the other contracts."""

from mse.contracts.advice import Advice, Situation

__all__ = ["Advice", "Situation"]
