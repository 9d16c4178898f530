"""Dispatches automated guided vehicles. The public surface is the HTTP API and the command."""
