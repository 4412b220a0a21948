"""What is kept on disk: run folders and study points."""
