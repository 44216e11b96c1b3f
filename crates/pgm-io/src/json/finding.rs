//! Serving a finding to its `Deserialize`, with places for the errors and numbers as they are written.

use std::fmt;

use pgm_core::{Error, ErrorKind, Finding, Result};
use serde::de::{self, DeserializeSeed, Expected, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, forward_to_deserialize_any};

use super::syntax::{Json, Key};

pub(super) fn finding(json: &mut Json<'_>) -> Result<Finding> {
    Finding::deserialize(Value { json, key: None }).map_err(|Fault(error)| error)
}

#[derive(Debug)]
struct Fault(Error);

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Fault {}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self(Error::new(ErrorKind::Syntax, message.to_string()))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format_args!("the key \"{key}\" is missing"))
    }

    /// [`Value::deserialize_any`] words this as the rest of the reader does.
    fn invalid_type(_: de::Unexpected<'_>, _: &dyn Expected) -> Self {
        Self::custom("")
    }
}

/// The value that is next, and the key that it stands under.
struct Value<'j, 'a> {
    json: &'j mut Json<'a>,
    key: Option<&'j Key<'a>>,
}

impl<'de> Deserializer<'de> for Value<'_, '_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let (json, what) = (self.json, (&visitor as &dyn Expected).to_string());
        let (at, mut items) = (json.cursor.start(), Items { json, count: 0, key: None });
        let visited = if items.json.cursor.eat(b'[') {
            visitor.visit_seq(&mut items)
        } else if items.json.cursor.eat(b'{') {
            visitor.visit_map(&mut items)
        } else if items.json.literal("null") {
            visitor.visit_unit()
        } else {
            // Only the network can tell a value from a state's name, so a number is kept as it is written.
            visitor.visit_string(items.json.state(&what)?)
        };
        visited.map_err(|Fault(error)| match error.location() {
            Some(_) => error.into(),
            None if error.message().is_empty() => items.json.cursor.expected_at(at, &what).into(),
            None => items.json.cursor.place(items.key.map_or(at, |key| key.at), error).into(),
        })
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_f64(self.json.number()?)
    }

    /// In what people type, a key that means nothing is a mistake.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.key {
            Some(key) => Err(self.json.unknown_key(key, &["likelihood"]).into()),
            None => self.deserialize_any(visitor),
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 char str string bytes byte_buf option unit unit_struct newtype_struct
        seq tuple tuple_struct map struct enum identifier
    }
}

/// A list or an object that has been opened.
struct Items<'j, 'a> {
    json: &'j mut Json<'a>,
    count: usize,
    key: Option<Key<'a>>,
}

impl Items<'_, '_> {
    fn has_next(&mut self, close: u8) -> Result<bool> {
        self.count += 1;
        let has_next = self.json.has_next(close, self.count == 1)?;
        self.json.check_room(if has_next { self.count - 1 } else { 0 }).map(|()| has_next)
    }
}

impl<'de> SeqAccess<'de> for Items<'_, '_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.has_next(b']')?.then(|| self.next_value_seed(seed)).transpose()
    }
}

impl<'de> MapAccess<'de> for Items<'_, '_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.key = self.has_next(b'}')?.then(|| self.json.key()).transpose()?;
        self.key.as_ref().map(|key| seed.deserialize((*key.name).into_deserializer())).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(Value { json: self.json, key: self.key.as_ref() })
    }
}
