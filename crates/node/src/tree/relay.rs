//! Carries records up one tree, and each answer back along the way that its record came.
//!
//! A broadcast to one neighbour has no spare routes, as a flood has. So the receiver adds a
//! receipt to its message of the next tick, and without one the sender tries again.

use std::cmp::Reverse;
use std::collections::VecDeque;

use rangemesh_codec::{BitReader, BitWriter, DecodeError};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::rules::Rules;
use crate::code::copy;

/// A record has about a hundred bits.
const LENGTH_ORDER: u32 = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Up,
    Down,
}

/// What a node tells its head, or the head's answer. Relays do not look inside.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
    pub(crate) name: u32,
    pub(crate) wants_answer: bool,
    pub(crate) bits: BitWriter,
}

impl Record {
    fn write(&self, rules: &Rules, direction: Direction, out: &mut BitWriter) {
        let len = self.bits.len();
        out.write(self.name.into(), rules.name_bits);
        if direction == Direction::Up {
            out.write(self.wants_answer.into(), 1);
            out.write_golomb(len as u64, LENGTH_ORDER);
        } else {
            out.write_signed_golomb(len as i64 - i64::from(rules.answer_bits), 0);
        }
        // A reader has all that its writer wrote.
        let _ = copy(&mut self.bits.reader(), len, out);
    }

    pub(super) fn read(
        rules: &Rules,
        direction: Direction,
        bits: &mut BitReader<'_>,
    ) -> Result<Self, DecodeError> {
        let mut record = Self {
            name: bits.read(rules.name_bits)? as u32,
            wants_answer: direction == Direction::Up && bits.read(1)? == 1,
            bits: BitWriter::new(),
        };
        let len = match direction {
            Direction::Up => bits.read_golomb(LENGTH_ORDER)?,
            Direction::Down => {
                (bits.read_signed_golomb(0)? as u64).wrapping_add(rules.answer_bits.into())
            }
        };
        copy(bits, len as usize, &mut record.bits).map(|()| record)
    }
}

/// The way back for a record that has passed.
#[derive(Debug)]
struct Return {
    /// The name, and a digest that tells a repeat from another record of that name.
    key: (u32, u32),
    /// `None` for the node's own.
    link: Option<u32>,
    arrival: u32,
    is_waiting: bool,
}

/// A record or an answer on its way over one link.
#[derive(Debug)]
struct Item {
    record: Record,
    direction: Direction,
    link: u32,
    tries: u8,
}

#[derive(Debug, Default)]
pub(super) struct Relay {
    /// By key.
    returns: Vec<Return>,
    /// How many of those wait for an answer.
    waiting: usize,
    records: VecDeque<Item>,
    answers: VecDeque<Item>,
    /// What has no receipt yet, with the tick of its latest try.
    sent: Vec<(u32, Item)>,
    /// The tick in which the latest record or answer came.
    heard_in: u32,
    pub(super) retransmissions: u32,
}

impl Relay {
    pub(super) fn is_busy(&self) -> bool {
        !(self.records.is_empty() && self.answers.is_empty() && self.sent.is_empty())
    }

    pub(super) fn is_done(&self) -> bool {
        self.waiting == 0 && !self.is_busy()
    }

    /// When a head stops waiting for more records.
    pub(super) fn closes_at(&self, rules: &Rules) -> u32 {
        let quiet = rules.patience.map(|it| self.heard_in.saturating_add(it));
        quiet.map_or(rules.answer_at, |it| it.min(rules.answer_at))
    }

    pub(super) fn take_record(&mut self, record: Record, link: Option<usize>, tick: u32) {
        let digest = (record.bits.words().iter())
            .fold(0, |seed, word| xxh3_64_with_seed(&word.to_le_bytes(), seed));
        let key = (record.name, digest as u32);
        self.heard_in = tick;
        if let Err(at) = self.returns.binary_search_by_key(&key, |it| it.key) {
            let back = Return {
                key,
                link: link.map(|it| it as u32),
                arrival: self.returns.len() as u32,
                is_waiting: record.wants_answer,
            };
            self.waiting += usize::from(back.is_waiting);
            // Most relays see one record.
            self.returns.reserve_exact(self.returns.is_empty().into());
            self.returns.insert(at, back);
            self.records.push_back(Item {
                record,
                direction: Direction::Up,
                link: 0,
                tries: 0,
            });
        }
    }

    /// At a head: all that has come.
    pub(super) fn take_records(&mut self) -> Vec<Record> {
        let items = std::mem::take(&mut self.records).into_iter();
        items.map(|it| it.record).collect()
    }

    /// At a head: sends the answers off by branch, those from afar first.
    pub(super) fn turn_round(&mut self, rules: &Rules, mut answers: Vec<Record>, tick: u32) {
        // Relays that wait to fill a packet must hear of those without an answer too.
        let waiting = (self.returns.iter()).filter(|it| it.is_waiting && rules.patience.is_some());
        answers.extend(waiting.map(|it| Record {
            name: it.key.0,
            ..Record::default()
        }));
        answers.sort_by_cached_key(|it| {
            (self.find(it.name).map(|at| &self.returns[at]))
                .map(|it| (it.link, Reverse(it.arrival)))
        });
        for answer in answers {
            self.take_answer(answer, tick);
        }
    }

    /// Of the records of this name, one that waits for an answer, or else any.
    fn find(&self, name: u32) -> Option<usize> {
        let first = self.returns.partition_point(|it| it.key.0 < name);
        let named = (first..self.returns.len()).take_while(|&at| self.returns[at].key.0 == name);
        named.max_by_key(|&at| self.returns[at].is_waiting)
    }

    /// Returns whether its record came through this node.
    pub(super) fn take_answer(&mut self, record: Record, tick: u32) -> bool {
        let Some(back) = self.find(record.name).map(|at| &mut self.returns[at]) else {
            return false;
        };
        if std::mem::take(&mut back.is_waiting) {
            (self.waiting, self.heard_in) = (self.waiting - 1, tick);
            self.answers.extend(back.link.map(|link| Item {
                record,
                direction: Direction::Down,
                link,
                tries: 0,
            }));
        }
        true
    }

    /// A receipt that was sent in `tick` is for all that went over its link in the tick before.
    pub(super) fn take_receipt(&mut self, link: usize, tick: u32) {
        (self.sent).retain(|(sent_in, it)| (it.link as usize, sent_in + 1) != (link, tick));
        self.sent.shrink_to_fit();
    }

    /// Queues again what got no receipt. `fail_over` asks for another parent.
    pub(super) fn retry(&mut self, rules: &Rules, tick: u32, fail_over: impl FnOnce() -> bool) {
        let overdue = self.sent.partition_point(|it| it.0 + 1 < tick);
        let is_spent = |it: &Item| it.tries >= rules.tries;
        let is_cut = |(_, it): &(u32, Item)| it.direction == Direction::Up && is_spent(it);
        if self.sent[..overdue].iter().any(is_cut) && fail_over() {
            let items = self.sent.iter_mut().map(|it| &mut it.1);
            items.chain(&mut self.records).for_each(|it| it.tries = 0);
        }
        self.retransmissions += u32::from(overdue > 0);
        for (_, item) in self
            .sent
            .drain(..overdue)
            .rev()
            .filter(|it| !is_spent(&it.1))
        {
            match item.direction {
                Direction::Up => self.records.push_front(item),
                Direction::Down => self.answers.push_front(item),
            }
        }
        if tick >= rules.answer_at {
            self.records = VecDeque::new();
        }
    }

    pub(super) fn has_records(&self) -> bool {
        !self.records.is_empty()
    }

    /// Whether the answers in hand fill a packet, or no more are worth waiting for.
    pub(super) fn has_answers(&self, rules: &Rules, tick: u32) -> bool {
        let bits = (self.answers.len() + 1) * (rules.name_bits + 1 + rules.answer_bits) as usize;
        let may_wait = rules
            .patience
            .is_some_and(|it| tick < self.heard_in.saturating_add(it));
        let is_due = !may_wait || self.waiting == 0 || bits > rules.message_bits;
        self.answers
            .front()
            .is_some_and(|it| is_due || it.tries > 0)
    }

    /// Fills the message with records for the `parent`, or without one with answers.
    pub(super) fn fill(
        &mut self,
        rules: &Rules,
        tick: u32,
        parent: Option<usize>,
        out: &mut BitWriter,
    ) {
        let (queue, first) = match parent {
            Some(_) => (&mut self.records, out.len()),
            None => (&mut self.answers, out.len()),
        };
        while let Some(mut item) = queue.pop_front() {
            let before = out.len();
            item.record.write(rules, item.direction, out);
            if out.len() > rules.message_bits && before > first {
                out.truncate(before);
                return queue.push_front(item);
            }
            (item.link, item.tries) = (parent.map_or(item.link, |it| it as u32), item.tries + 1);
            self.sent.extend((rules.tries > 1).then_some((tick, item)));
        }
        // Most nodes send one packet, and all hold a queue at once.
        *queue = VecDeque::new();
    }
}
