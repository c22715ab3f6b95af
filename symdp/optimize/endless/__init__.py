"""Problems with no last period, by guess and verify."""
