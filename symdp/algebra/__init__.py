"""Exact algebra under stated assumptions: signs, the zero test, solving and tidying."""
