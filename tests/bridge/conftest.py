import pytest

from support.boards import Board
from support.wires import Peer, Relay


@pytest.fixture
def board():
    return Board()


@pytest.fixture
def peer(tmp_path, board):
    with Peer(tmp_path, board) as peer:
        yield peer


@pytest.fixture
def relay(tmp_path, peer):
    with Relay(tmp_path, peer.port) as relay:
        yield relay
