//! Serialises a list of `(key, value)` pairs as a map, keeping its order.

use std::{collections::HashSet, fmt, marker::PhantomData};

use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::quote;

pub(crate) fn serialize<K: Serialize, V: Serialize, S: Serializer>(
    pairs: &[(K, V)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, value)| (key, value)))
}

pub(crate) fn deserialize<'de, K: Deserialize<'de>, V: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<(K, V)>, D::Error> {
    struct Pairs<K, V>(PhantomData<(K, V)>);

    impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Pairs<K, V> {
        type Value = Vec<(K, V)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    deserializer.deserialize_map(Pairs(PhantomData))
}

/// Reads a map into any collection of pairs, and refuses a key that is repeated.
pub(crate) fn distinct<'de, V: Deserialize<'de>, C: FromIterator<(String, V)>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<C, D::Error> {
    struct Distinct<V, C>(PhantomData<(V, C)>);

    impl<'de, V: Deserialize<'de>, C: FromIterator<(String, V)>> Visitor<'de> for Distinct<V, C> {
        type Value = C;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<C, A::Error> {
            let mut seen = HashSet::new();
            let mut next = || match map.next_key::<String>()? {
                Some(key) if !seen.insert(key.clone()) => Err(repeated(&key)),
                key => key.map(|key| Ok((key, map.next_value()?))).transpose(),
            };
            std::iter::from_fn(|| next().transpose()).collect()
        }
    }
    deserializer.deserialize_map(Distinct(PhantomData))
}

pub(crate) fn repeated<E: Error>(key: &str) -> E {
    E::custom(format_args!("the key {} is given twice", quote(key)))
}
