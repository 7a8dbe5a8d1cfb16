"""The private view of a launch folder, in which an engine sees the user's files and changes none of them."""
