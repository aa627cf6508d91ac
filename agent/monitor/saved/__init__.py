"""Saved monitors: migrations, undo and regrouping."""
