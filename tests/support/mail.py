"""A real SMTP server on a loopback port, which keeps what it is sent."""

import email
import email.policy

from aiosmtpd.controller import Controller

from support.broker import HOST, reserve_port


class MailServer:
    def __init__(self):
        self._holder = reserve_port()
        self.port = self._holder.getsockname()[1]
        self.refusal = self._controller = None
        # Each is the address, the subject and the text.
        self.mails = []

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._holder.close()

    def start(self):
        self._controller = Controller(self, HOST, self.port, server_hostname="localhost")
        self._controller.start()
        return self

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    def url(self, to):
        addresses = f"from=tocsin@example.org&to={to}@example.org"
        return f"mailto://{HOST}:{self.port}?smtp={HOST}&{addresses}&format=text"

    def to(self, name):
        return [mail[1:] for mail in self.mails if mail[0] == f"{name}@example.org"]

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if self.refusal:
            return self.refusal
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        text = mail.get_body(["plain"]).get_content().strip()
        self.mails.append((envelope.rcpt_tos[0], str(mail["Subject"]), text))
        return "250 OK"
