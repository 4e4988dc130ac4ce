"""Solves continuous plants that feed each other as one continuous plant."""
