"""The Sensor Logger app: its exports, its HTTP push, and the sensors that both carry."""
