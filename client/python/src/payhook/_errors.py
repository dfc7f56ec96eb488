class PayhookError(Exception):
    """A call that failed. After a read, the user's access is unknown: it does not mean that they have none.

    `status` is the HTTP status, or 0 if no answer came. `code` is payhook's name for the error, such as `not_found`.
    It is `no_answer` if none came, and `unexpected_answer` if the body is not payhook's.
    """

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(status, code, message)  # so that a task queue can pickle it
        self.status, self.code, self.message = status, code, message

    def __str__(self) -> str:
        status = f"HTTP {self.status} " if self.status else ""
        return f"payhook: {status}{self.code}: {self.message}"


class AccessTimeoutError(TimeoutError):
    """`wait_for_access` saw no access in time. The payment may still be on its way.

    If the last read failed, `__cause__` is its error.
    """


class VerificationError(Exception):
    """A request that is not a notification from payhook. Answer it with a 400.

    `code` is `missing_signature`, `timestamp_out_of_tolerance`, `invalid_signature` or `invalid_body`.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"payhook: {self.message}"
