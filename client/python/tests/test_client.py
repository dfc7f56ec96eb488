import asyncio
import json
import pickle
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from payhook import AccessTimeoutError, AsyncPayhook, AsyncWriter, Payhook, PayhookError, Writer


def access(*plans, **fields):
    return 200, json.dumps({"user_id": "u1", "active": bool(plans), "plans": plans, **fields})


UNAVAILABLE = 503, '{"error":"unavailable","message":"try again"}'
UNAUTHORIZED = 401, '{"error":"unauthorized","message":"send the token"}'
THROTTLED = 429, '{"message":"Too Many Requests"}'
HANG_UP, SILENCE = "hang up", "silence"


class StandIn(ThreadingHTTPServer):
    """Gives the answers in turn, and then the last again."""

    def __init__(self, test, *answers):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers, self.requests = answers, []
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        test.addCleanup(self.server_close)
        test.addCleanup(self.shutdown)


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        requests = self.server.requests
        requests.append((self.command, self.path, self.headers["authorization"], body and json.loads(body)))
        answer = self.server.answers[min(len(requests), len(self.server.answers)) - 1]
        if answer == SILENCE:
            self.rfile.read()
        elif answer != HANG_UP:
            self.wfile.write(f"HTTP/1.0 {answer[0]} -\r\nLocation: /elsewhere\r\n\r\n{answer[1]}".encode())

    do_GET = do_POST = do_DELETE = answer  # noqa: N815


class ClientTest(unittest.TestCase):
    def given(self, *answers):
        return Payhook(StandIn(self, *answers).url, "token")

    def test_a_failed_read_is_never_a_free_user(self):
        for answer, status, code in [
            (UNAVAILABLE, 503, "unavailable"),
            (UNAUTHORIZED, 401, "unauthorized"),
            (THROTTLED, 429, "unexpected_answer"),
            (HANG_UP, 0, "no_answer"),
            ((302, ""), 302, "unexpected_answer"),
            ((200, "<html>"), 200, "unexpected_answer"),
            ((200, "null"), 200, "unexpected_answer"),
            ((200, '{"user_id":"u2","active":true}'), 200, "unexpected_answer"),
            ((503, '{"user_id":"u1","active":false}'), 503, "unexpected_answer"),
            (access(features="reports"), 200, "unexpected_answer"),
            (access(subscriptions=[{}]), 200, "unexpected_answer"),
        ]:
            with self.subTest(answer):
                with self.assertRaises(PayhookError) as caught:
                    self.given(answer, access("pro")).entitlements("u1")
                error = pickle.loads(pickle.dumps(caught.exception))
                self.assertEqual((error.status, error.code), (status, code))

    def test_a_read_gives_up_on_a_silent_stack(self):
        with self.assertRaisesRegex(PayhookError, "no_answer"):
            Payhook(StandIn(self, SILENCE).url, "token", timeout=0.01).entitlements("u1")

    def test_an_older_stack_gives_no_features_and_a_newer_one_may_add_fields(self):
        got = self.given(access("pro", novelty=1)).entitlements("u1")
        self.assertEqual(
            (got.plans, got.has_feature("reports"), got.limit("projects"), got.credits_bought("tokens"), got.status),
            (["pro"], False, 0, 0, None),
        )

    def test_bad_settings_and_ids_are_refused(self):
        for url in [None, "", "localhost:4242", "http://127.0.0.1/?a=b"]:
            self.assertRaisesRegex(ValueError, "the URL must", Payhook, url, "token")
        for token in [None, " ", "one\ntwo"]:
            self.assertRaisesRegex(ValueError, "the API token", Payhook, "http://127.0.0.1", token)
        for user in ["", None, 42]:
            self.assertRaisesRegex(ValueError, "the id must", self.given(access("pro")).wait_for_access, user)

    def test_waiting_ends_at_the_first_answer_with_all_that_is_named(self):
        answers = [
            *(access(), UNAVAILABLE, THROTTLED, HANG_UP),
            access(plan="a", credits={"tokens": 100}),
            access(plan="b", features=["audit"], credits={"tokens": 100}),
            access("pro", plan="c", credits={"tokens": 200}),
            access("team", plan="d", features=["audit"], credits={"tokens": 200}),
        ]
        for wanted, first in [
            ({}, "c"),
            ({"plan": "team"}, "d"),
            ({"feature": "audit"}, "b"),
            ({"credits": {"tokens": 100}}, "a"),
            ({"credits": {"tokens": 101}}, "c"),
            ({"feature": "audit", "credits": {"tokens": 200}}, "d"),
        ]:
            with self.subTest(wanted):
                self.assertEqual(self.given(*answers).wait_for_access("u1", interval=0, **wanted).plan, first)
                waiting = AsyncPayhook(StandIn(self, *answers).url, "token").wait_for_access("u1", interval=0, **wanted)
                self.assertEqual(asyncio.run(waiting).plan, first)

    def test_waiting_says_why_it_gave_up(self):
        def reason(answers):
            try:
                return self.given(*answers).wait_for_access("u1", timeout=2, interval=0)
            except AccessTimeoutError as error:
                return "timeout", error.__cause__ and error.__cause__.code
            except PayhookError as error:
                return error.code

        stacks = [(UNAVAILABLE, access(), SILENCE), (access(), UNAVAILABLE, SILENCE), [SILENCE], [UNAUTHORIZED]]
        with ThreadPoolExecutor(len(stacks)) as threads:
            self.assertEqual(
                list(threads.map(reason, stacks)),
                [("timeout", None), ("timeout", "unavailable"), ("timeout", "no_answer"), "unauthorized"],
            )

    def test_an_async_wait_holds_neither_the_loop_nor_a_thread(self):
        stack = StandIn(self, access())

        async def wait_and_read():
            asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
            payhook = AsyncPayhook(stack.url, "token")
            waiting = asyncio.create_task(payhook.wait_for_access("u1", timeout=60, interval=60))
            await asyncio.sleep(0)
            await payhook.entitlements("u1")
            return waiting.cancel()

        self.assertTrue(asyncio.run(wait_and_read()))

    def test_writes_send_only_what_is_given(self):
        until = datetime(2030, 1, 1, 2, tzinfo=timezone(timedelta(hours=2)))
        for kind, finish in [(Writer, lambda result: result), (AsyncWriter, asyncio.run)]:
            stack = StandIn(self, *[access("pro")] * 5, (202, '{"user_id":"u1"}'))
            writer = kind(stack.url + "/prod/", "write\n")
            self.assertEqual(finish(writer.grant("u1", "pro", until=until, note="a friend")).plans, ["pro"])
            finish(writer.revoke("u1"))
            finish(writer.revoke("u1", "a +b"))
            finish(writer.claim("u1", "stripe", id="cs_1", kind="payment"))
            finish(writer.claim("u1", "appstore", transaction="a.b.c", transfer=True))
            finish(writer.erase("u1"))
            grant = {"user_id": "u1", "plan": "pro", "until": "2030-01-01T00:00:00Z", "note": "a friend"}
            claim = {"user_id": "u1", "provider": "stripe", "id": "cs_1", "kind": "payment"}
            transfer = {"user_id": "u1", "provider": "appstore", "transaction": "a.b.c", "transfer": True}
            self.assertEqual(
                stack.requests,
                [
                    ("POST", "/prod/grants", "Bearer write", grant),
                    ("DELETE", "/prod/grants?user_id=u1", "Bearer write", b""),
                    ("DELETE", "/prod/grants?user_id=u1&plan=a%20%2Bb", "Bearer write", b""),
                    ("POST", "/prod/claims", "Bearer write", claim),
                    ("POST", "/prod/claims", "Bearer write", transfer),
                    ("POST", "/prod/erasures", "Bearer write", {"user_id": "u1"}),
                ],
            )

    def test_a_grant_until_a_time_with_no_zone_is_refused(self):
        with self.assertRaisesRegex(ValueError, "time zone"):
            Writer(StandIn(self, access()).url, "write").grant("u1", "pro", until=datetime.fromisoformat("2030-01-01"))

    def test_an_erasure_needs_a_202(self):
        with self.assertRaisesRegex(PayhookError, "unexpected_answer"):
            Writer(StandIn(self, access()).url, "write").erase("u1")
