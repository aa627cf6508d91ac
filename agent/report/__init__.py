"""The page that `tocsin replay --report` and `tocsin report` write."""
