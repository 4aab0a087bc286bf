"""Requests that wait together for the same thing share one question to the core."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

Answer = TypeVar("Answer")


class _Question:
    def __init__(self) -> None:
        self.asked = 0  # How often.
        self.answered = 0  # Which of those times `answer` is from.
        self.answer: Any = None
        self.under_way: asyncio.Event | None = None  # It is set when that attempt has ended.


class Sharing:
    """This is no cache: a request only gets an answer that was asked for after it had come."""

    def __init__(self) -> None:
        self._questions: WeakValueDictionary[Hashable, _Question] = WeakValueDictionary()

    async def answer(self, key: Hashable, ask: Callable[[], Awaitable[Answer]]) -> Answer:
        """An exception is not shared: after one, each caller that waited asks for itself."""
        question = self._questions.get(key)
        if question is None:
            question = self._questions[key] = _Question()
        too_early = question.asked
        while question.answered <= too_early:
            if question.under_way is not None:
                awaited = question.asked
                await question.under_way.wait()
                if question.answered < awaited:
                    return await ask()
                continue
            question.under_way = ended = asyncio.Event()
            question.asked += 1
            try:
                question.answer = await ask()
                question.answered = question.asked
            finally:
                question.under_way = None
                ended.set()
        answer: Answer = question.answer
        return answer
