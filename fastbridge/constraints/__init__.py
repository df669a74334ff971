"""What is asked of a walk, and the tables that guide it step by step."""
