"""The `symdp` command."""
