"""What a study points to, loaded and checked: the objective, and designs and results in sheets."""
