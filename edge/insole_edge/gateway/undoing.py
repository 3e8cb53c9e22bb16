"""Takes back an enrolment that has just been saved."""

from dataclasses import dataclass

from insole_device.vocabulary.errors import InsoleError
from insole_edge.store.database import StoreUnavailableError
from insole_edge.store.records import Enrolment
from insole_edge.store.users import User, Users


@dataclass
class Undo:
    """What it takes to undo the enrolment with that `number`. The person `was_new`, or it `replaced` some."""

    person: User
    number: int
    was_new: bool
    replaced: list[Enrolment]

    def perform(self, users: Users) -> None:
        """If this fails half way, it can be called again."""
        person = users.as_now(self.person)
        if self.replaced:
            users.save({person.name: self.replaced}, "add", still=person)
            self.replaced = []
        own = users.enrolments_of(person)
        entry = next((each for each in own if each.id == self.number), None)
        if self.was_new and own == [entry]:
            users.delete([person.name])
        elif entry:
            users.delete_enrolment(entry)


def earlier_enrolments(users: Users, person: User) -> list[Enrolment] | None:
    """Return that person's enrolments, or None if one cannot be read. It can still be replaced."""
    numbers = [each.id for each in users.enrolments_of(person)]
    try:
        return [enrolment for enrolment in map(users.enrolment, numbers) if enrolment]
    except StoreUnavailableError:
        raise
    except InsoleError:
        return None
