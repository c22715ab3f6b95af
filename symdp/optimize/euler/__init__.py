"""The necessary conditions of a Bellman problem: Euler equations and Kuhn-Tucker conditions."""
