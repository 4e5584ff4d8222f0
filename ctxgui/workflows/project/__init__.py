"""These workflows create, describe, edit, check and restore a project."""
