"""A conformance kit for solver plugins.

    from sparenet.testing import check_solver

    def test_conforms():
        check_solver(MySolver)

For one test per case, parametrise over `CASES` and call `check_case`. It needs no pytest itself.
"""

from sparenet.testing.case import Case
from sparenet.testing.cases import CASES
from sparenet.testing.conformance import check_case, check_solver
from sparenet.testing.laws import ConformanceError, check_result

__all__ = ["CASES", "Case", "ConformanceError", "check_case", "check_result", "check_solver"]
