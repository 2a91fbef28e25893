"""The Python client of a Nowcaster server. It takes and returns pandas frames."""

from app.client.client import Client
from app.client.connection import NowcasterError
from app.client.frames import Reply

__all__ = ["Client", "NowcasterError", "Reply"]
