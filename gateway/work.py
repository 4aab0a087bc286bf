"""What each step of the engine and the sequencer counts as, in units of work.

One unit is the time that an ordinary order takes, about a microsecond when compiled. A turn and a
batch each end after so many units, so that a client with costly commands cannot hold up the others.
The weights are rough. They decide only whose turn it is, and never what a command does.

A name that ends in `_PER_UNIT` is for a step so cheap that this many of them make one unit.
"""

from typing import Final

TURN: Final = 4096  # A turn ends after the command that takes its work beyond this.

# Commands.
COMMAND: Final = 1
DECODED_COMMAND: Final = 2  # Extra, for a command that msgspec decodes into an object.
REJECTION: Final = 8  # Extra, for raising an exception and writing its text.
OCO: Final = 16  # Extra, for building and checking its two orders as objects.
OPERATOR_COMMAND: Final = 16  # Extra, since none of them has a quick path.

# What a command sets off.
TRADE: Final = 1  # Two fills and their reports.
CANCEL: Final = 1  # Of each order in a mass cancel.
EXPIRY: Final = 2  # A cancel, after taking the order from a heap.
SELF_TRADE: Final = 2  # It cancels or shrinks up to two orders.
FIRED_STOP: Final = 4  # Taking it from a heap, a report, and a second risk check.
RECOUNTED_ORDER: Final = 1  # Its hold is worked out again.
FEED_UPDATE: Final = 8  # It is made as an object, and then encoded.

# Looking through the engine's state without changing it.
PREVIEWED_ORDERS_PER_UNIT: Final = 8  # Each is one step along a queue.
PREVIEWED_LEVELS_PER_UNIT: Final = 2  # Each adds a row to the preview.
SIZED_ORDERS_PER_UNIT: Final = 2  # Sizing an order by amount divides at every level.
LISTED_PER_UNIT: Final = 4  # Orders, levels or instruments that are put into a list and read.
ORDER_SLOTS_PER_UNIT: Final = 128  # An account's empty places for orders are only skipped.
ACCOUNTS_PER_UNIT: Final = 8  # Each is one look in a dictionary.
RESULTS_PER_UNIT: Final = 32  # Of a past round. Each is only compared with an account's name.
INDEX_STEPS_PER_UNIT: Final = 16  # Along a chain of the order index, which a client can lengthen.

# The sequencer.
CONNECTION_TURN: Final = 1
EVENT: Final = 1  # A change that no client spelled out, such as a login.
MESSAGE: Final = 16  # A message that is taken on its own, and not in a frame of commands.
NOTED_COMMAND: Final = 4  # Extra, for the note that an edge stores with a command.
UNSUBSCRIPTION: Final = 2  # It may close a channel.
ANSWER_ROW: Final = 1  # It is made as an object, and then encoded.
SMALL_ANSWER_ROWS_PER_UNIT: Final = 4  # Less, because a batch that ends early costs a sync.
RESENT_REPORTS_PER_UNIT: Final = 20  # They are kept as whole frames.
STORED_ROWS_PER_UNIT: Final = 10  # The rows of an edge's session are kept encoded.
BYTES_PER_UNIT: Final = 8  # Of a frame to decode. It may be junk that takes long to refuse.
EDGE_BYTES_PER_UNIT: Final = 64  # The gateway's own edges send no junk.
PUT_BACK_COMMANDS_PER_UNIT: Final = 4  # They were read for nothing, and are read again next turn.
RECIPIENTS_PER_UNIT: Final = 4  # Each gets a reference to a frame that is encoded already.
