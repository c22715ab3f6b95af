"""The pages of problems, solutions and numerical checks."""

from symdp.render.answers import solution_page
from symdp.render.evidence import evidence_page
from symdp.render.statement import problem_page

__all__ = ["evidence_page", "problem_page", "solution_page"]
