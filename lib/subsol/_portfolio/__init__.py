"""Portfolio files: bytes → grid of cells → table with a header → intensities → `Portfolio`."""

from ._intensities import SP_DEFAULT_RATES
from ._portfolio import Portfolio, PortfolioWarning
from ._read import read_portfolio

__all__ = ["SP_DEFAULT_RATES", "Portfolio", "PortfolioWarning", "read_portfolio"]
