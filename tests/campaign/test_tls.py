import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.mark.needs("distributed", "cryptography")
def test_a_broken_connection_leaves_the_others_alone():
    from surrel.campaign.tls import SchedulerSecurity

    security = SchedulerSecurity.temporary()
    server = security.get_listen_args("scheduler")["ssl_context"]
    client = security.get_connection_args("worker")["ssl_context"]

    def connection():
        near, far = socket.socketpair()
        with ThreadPoolExecutor() as pool:
            other = pool.submit(client.wrap_socket, far)
            return server.wrap_socket(near, server_side=True), other.result()

    (broken, lost), (healthy, its_peer) = connection(), connection()
    with broken, healthy, its_peer:
        lost.close()
        with pytest.raises(OSError, match=r"pipe|EOF"):
            broken.send(b"x")
        healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            healthy.recv(1)
