"""Publishing a pack to Home Assistant. The desktop's monitor shares the entities and the messages."""
