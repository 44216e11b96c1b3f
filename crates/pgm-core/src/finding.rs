//! How a finding is written. Evidence files are read through this too, so serde takes whatever they may hold.

use std::fmt;

use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::{Finding, keyed};

const LIKELIHOOD: &str = "likelihood";
/// An `f64` holds every whole number up to this. A longer one may be a code, so it keeps its digits.
const MAX_EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

impl<'de> Deserialize<'de> for Finding {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyFinding)
    }
}

struct AnyFinding;

impl<'de> Visitor<'de> for AnyFinding {
    type Value = Finding;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a state, a number, a list of states, a likelihood or null")
    }

    fn visit_str<E>(self, state: &str) -> Result<Finding, E> {
        Ok(state.into())
    }

    fn visit_bool<E>(self, state: bool) -> Result<Finding, E> {
        Ok(state.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Finding, E> {
        Ok(if value <= MAX_EXACT { (value as f64).into() } else { value.to_string().into() })
    }

    fn visit_i64<E>(self, value: i64) -> Result<Finding, E> {
        Ok(if value.unsigned_abs() <= MAX_EXACT { (value as f64).into() } else { value.to_string().into() })
    }

    fn visit_f64<E>(self, value: f64) -> Result<Finding, E> {
        Ok(value.into())
    }

    fn visit_unit<E>(self) -> Result<Finding, E> {
        Ok(Finding::Unobserved)
    }

    fn visit_none<E>(self) -> Result<Finding, E> {
        Ok(Finding::Unobserved)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Finding, A::Error> {
        let states = std::iter::from_fn(|| items.next_element().transpose());
        states.map(|state| state.map(|State(name)| name)).collect::<Result<_, _>>().map(Finding::OneOf)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Finding, A::Error> {
        let mut values = None;
        while let Some(key) = map.next_key::<String>()? {
            match &*key {
                LIKELIHOOD if values.is_some() => return Err(keyed::repeated(&key)),
                LIKELIHOOD => values = Some(map.next_value()?),
                // A saved answer may hold keys from a later version.
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        let Likelihoods(likelihood) = values.ok_or_else(|| Error::missing_field(LIKELIHOOD))?;
        Ok(Finding::Likelihood { likelihood })
    }
}

#[derive(Deserialize)]
#[serde(transparent)]
struct Likelihoods(#[serde(deserialize_with = "keyed::distinct")] Vec<(String, f64)>);

/// The name of a state, from text, a number or a boolean.
struct State(String);

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyState).map(Self)
    }
}

struct AnyState;

macro_rules! names_from {
    ($($visit:ident($source:ty) => $format:literal),*) => {$(
        fn $visit<E>(self, state: $source) -> Result<String, E> {
            Ok(format!($format, state))
        }
    )*};
}

impl Visitor<'_> for AnyState {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a state")
    }

    names_from!(
        visit_str(&str) => "{}", visit_bool(bool) => "{}", visit_u64(u64) => "{}", visit_i64(i64) => "{}",
        visit_f64(f64) => "{:?}"
    );
}
