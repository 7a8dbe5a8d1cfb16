"""The Common Workflow Language."""
