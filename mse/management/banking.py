"""Banking and borrowing: quota moves between years to soften a large change in the TAC."""

from dataclasses import KW_ONLY

from mse.settings import Multiple, Share, settings


@settings
class Banking:
    """What is borrowed is paid back the next year, and what is banked is caught then.

    Rules and their change limits go on seeing the advised TAC. The defaults are assumptions.

    Attributes:
        borrow: The share of the year's TAC that is borrowed when the TAC falls.
        bank: The share of the year's TAC that is banked when it rises.
        threshold: The relative change in the TAC that must be exceeded for either.
    """

    _: KW_ONLY
    borrow: Share = 0.1
    bank: Share = 0.1
    threshold: Multiple = 0.1

    def settle(self, tac: float, last_tac: float | None, balance: float) -> tuple[float, float]:
        """The year's quota, and the balance that goes on to the next year. A debt is negative."""
        if tac == 0:  # a closure stays one, whatever has been banked
            return 0.0, balance
        # The slack keeps a change limit that equals the threshold from passing it by rounding.
        change, threshold = tac / last_tac - 1 if last_tac else 0.0, self.threshold + 1e-9
        share = self.borrow if change < -threshold else -self.bank if change > threshold else 0.0
        quota = max(tac * (1 + share) + balance, 0.0)
        return quota, balance + tac - quota
