"""What the form puts before the user: a message, the step that mends it, and buttons."""

from dataclasses import dataclass, replace

from undercount.study.editing.changes import Change
from undercount.study.editing.draft import Step
from undercount.support.messages import Message, Severity


@dataclass(frozen=True)
class Button:
    """A change to the draft. Code tells one button from another by its label's code and values."""

    label: Message
    change: Change


@dataclass(frozen=True)
class Problem:
    message: Message
    step: Step | None  # whose controls mend it
    buttons: tuple[Button, ...] = ()
    variable: str = ""  # the covariate or area whose levels it concerns
    hint: Message | None = None  # what to do at that step
    needs_typing: bool = False  # no control mends it, so the user is told what to type in the study file
    is_evident: bool = False  # the page shows it well enough with no words, as it does a file not yet chosen

    @property
    def is_fault(self) -> bool:
        return self.message.severity is Severity.FAULT

    def as_shown(self, further: Message | None = None) -> Message:
        """The message with the form's own remedy, followed by any `further` one. It keeps its code and severity."""
        message = self.message
        remedies = [message.remedy if self.needs_typing else message.advice]
        remedies += [addition.text for addition in (self.hint, further) if addition is not None]
        words = {"problem": message.problem, "advice": " ".join(filter(None, remedies))}
        if not self.needs_typing:  # backticks mark what is typed
            words = {name: text.replace("`", "") for name, text in words.items()}
        return replace(
            message, values=words, template="{problem}", remedy_template="{advice}", in_file_template="", about=()
        )
