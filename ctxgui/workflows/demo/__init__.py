"""The demo is a project of simulated sessions, with a guided tour."""
