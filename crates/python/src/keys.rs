//! Describes the keys of a scenario, from which the package makes its help and its types.

use std::cell::Cell;
use std::iter::once;

use clap::{Args, Command};
use pyo3::prelude::*;
use rangemesh::scenario::{Generator, Scenario};
use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, Expected, IntoDeserializer, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// As JSON: the `shape` of a scenario, and the heading and the `help` of each dotted key.
#[pyfunction]
pub(crate) fn keys() -> String {
    let own = Scenario::OWN_KEYS.iter();
    let mut help = Vec::from_iter(own.map(|(key, text)| json!([key, "Scenario", text.trim()])));
    for (prefix, command) in [
        ("", Scenario::add_flags(Command::new(""))),
        ("generate.", Generator::augment_args(Command::new(""))),
    ] {
        help.extend(command.get_arguments().map(|flag| {
            let text = flag.get_long_help().or(flag.get_help());
            let key = format!("{prefix}{}", flag.get_id());
            json!([key, flag.get_help_heading(), text.map(ToString::to_string)])
        }));
    }
    json!({"shape": shape(&[]), "help": help}).to_string()
}

/// What a type asks of its deserializer.
#[derive(Clone, Copy, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Kind {
    Any,
    Bool,
    Whole,
    Number,
    Text,
    Path,
    Mapping,
    List,
    Choice {
        choices: &'static [&'static str],
    },
    Table {
        name: &'static str,
        #[serde(skip)]
        keys: &'static [&'static str],
    },
}

/// That of the value at `path`, where an empty step leads into a list.
fn shape(path: &[&'static str]) -> Value {
    let found = Cell::new(Kind::Any);
    // The probe always fails, having seen the kind.
    let _ = Scenario::deserialize(Probe {
        path,
        found: &found,
    });
    let inner = |step| shape(&[path, &[step]].concat());
    let mut described = json!(found.get());
    match found.get() {
        Kind::List => described["item"] = inner(""),
        Kind::Table { keys, .. } => {
            described["keys"] = keys.iter().map(|&key| (key, inner(key))).collect();
        }
        _ => {}
    }
    described
}

/// Follows a path into a type, and notes the kind at its end.
struct Probe<'a> {
    path: &'a [&'static str],
    found: &'a Cell<Kind>,
}

impl Probe<'_> {
    fn note<T>(self, kind: Kind) -> Result<T, Error> {
        self.found.set(kind);
        Err(de::Error::custom("only a probe"))
    }
}

macro_rules! note {
    ($kind:ident: $($method:ident)*) => {
        $(fn $method<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
            self.note(Kind::$kind)
        })*
    };
}

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    note!(Any: deserialize_any);
    note!(Bool: deserialize_bool);
    note!(Whole: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    note!(Whole: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64);
    note!(Number: deserialize_f32 deserialize_f64);
    note!(Text: deserialize_str);
    note!(Mapping: deserialize_map);

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let expected = (&visitor as &dyn Expected).to_string();
        self.note(match expected.starts_with("path") {
            true => Kind::Path,
            false => Kind::Text,
        })
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        choices: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, Error> {
        self.note(Kind::Choice { choices })
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.path {
            [] => self.note(Kind::List),
            [_, path @ ..] => visitor.visit_seq(SeqDeserializer::new(once(Self { path, ..self }))),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.path {
            [] => self.note(Kind::Table { name, keys }),
            [key, path @ ..] => {
                visitor.visit_map(MapDeserializer::new(once((*key, Self { path, ..self }))))
            }
        }
    }

    serde::forward_to_deserialize_any! {
        char bytes byte_buf unit unit_struct newtype_struct tuple tuple_struct identifier ignored_any
    }
}

impl IntoDeserializer<'_> for Probe<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
