//! A line that `pgm serve` is sent, and the query that it stands for.

use std::fmt;

use pgm_engine::text::{quote, quote_all, suggestion};
use pgm_engine::{Error, ErrorKind, Evidence, Finding, Method, Model, Query, Result, Settings};
use serde::de::{self, DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::options;

/// The keys of a request, besides those of [`Settings`].
const KEYS: [&str; 9] =
    ["id", "ask", "evidence", "interventions", "targets", "joint", "top", "threads", "verbose"];

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ask {
    #[default]
    Query,
    Explain,
}

#[derive(Clone, Default)]
pub struct Request {
    pub ask: Ask,
    pub top: Option<usize>,
    pub verbose: bool,
    evidence: Evidence,
    interventions: Evidence,
    targets: Vec<String>,
    joint: bool,
    threads: Option<usize>,
    settings: Settings,
}

/// The id of a line, as far as it has one, and its request. What it leaves out is as in `defaults`.
pub fn read(line: &[u8], number: usize, defaults: &Request) -> (Value, Result<Request>) {
    #[derive(Deserialize)]
    struct Id {
        id: Value,
    }

    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let (mut fields, mut json) = (Fields::default(), serde_json::Deserializer::from_slice(line));
    let read = json.deserialize_map(&mut fields).and_then(|()| json.end());
    let id = fields.others.iter().find(|(key, _)| key == "id").map(|(_, id)| id.clone());
    match read {
        Ok(()) => (id.unwrap_or_default(), defaults.clone().with(fields)),
        Err(error) => {
            // The id may stand after the fault.
            let after = || Some(serde_json::from_slice::<Id>(line).ok().filter(|_| fields.is_object)?.id);
            (id.or_else(after).unwrap_or_default(), Err(placed(&error, line, number)))
        }
    }
}

/// serde_json puts its place in the message, and counts columns in bytes.
fn placed(error: &serde_json::Error, line: &[u8], number: usize) -> Error {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let column = String::from_utf8_lossy(&line[..error.column().min(line.len())]).chars().count();
    Error::new(ErrorKind::Syntax, message).with_location(number, column.max(1))
}

impl Request {
    /// The request that says nothing, under the command's flags.
    pub fn new(settings: Settings, threads: Option<usize>) -> Result<Self> {
        settings.validate()?;
        if threads == Some(0) {
            return Err(invalid("threads must be at least 1"));
        }
        Ok(Self { settings, threads, ..Self::default() })
    }

    fn with(mut self, fields: Fields) -> Result<Self> {
        (self.evidence, self.interventions) = (fields.evidence, fields.interventions);
        for (key, value) in fields.others {
            self.set(&key, value)?;
        }
        if self.joint && self.ask == Ask::Explain {
            return Err(invalid("an explanation has no joint posterior; drop \"joint\""));
        }
        if self.top.is_some() && self.ask != Ask::Explain {
            return Err(invalid("only explanations are ranked; drop \"top\", or add \"ask\": \"explain\""));
        }
        Ok(self)
    }

    fn set(&mut self, key: &str, value: Value) -> Result<()> {
        match key {
            "id" => {}
            _ if value.is_null() => check_key(key)?,
            "ask" => self.ask = typed(key, value)?,
            "targets" => self.targets = typed(key, value)?,
            "joint" => self.joint = typed(key, value)?,
            "top" => self.top = typed(key, whole(value))?,
            "threads" => self.threads = typed(key, whole(value))?,
            "verbose" => self.verbose = typed(key, value)?,
            "method" => self.settings.method = typed::<String>(key, value)?.parse::<Method>()?,
            _ => {
                check_key(key)?;
                let mut settings = serde_json::to_value(&self.settings).map_err(invalid)?;
                settings[key] = match (key, value) {
                    ("max_memory", Value::String(size)) => {
                        options::size(&size).map_err(|fault| invalid(fault).within(quote(key)))?.into()
                    }
                    (_, value) => whole(value),
                };
                self.settings = typed(key, settings)?;
            }
        }
        Ok(())
    }

    pub fn query<'a>(&self, model: &'a Model) -> Result<Query<'a>> {
        let targets = self.targets.iter().flat_map(|name| model.at_every_step(name));
        let mut query = model.query().targets(targets).evidence(&self.evidence);
        model.check_distinct(&self.interventions)?;
        for (variable, setting) in self.interventions.iter() {
            query = match setting {
                Finding::State(state) => query.intervene(variable, state),
                Finding::Value(value) => query.intervene(variable, value),
                _ => {
                    let name = quote(variable);
                    return Err(invalid(format!("the intervention on {name} must be one state or number")));
                }
            };
        }
        query = self.threads.into_iter().fold(query, Query::threads).settings(self.settings.clone());
        Ok(if self.joint { query.joint() } else { query })
    }
}

fn invalid(reason: impl ToString) -> Error {
    Error::new(ErrorKind::InvalidQuery, reason.to_string())
}

fn typed<T: DeserializeOwned>(key: &str, value: Value) -> Result<T> {
    serde_json::from_value(value).map_err(|error| invalid(error).within(quote(key)))
}

/// Lets a count be written as `1e5` or `100000.0`, as languages with one kind of number do.
fn whole(value: Value) -> Value {
    // A larger float may have lost digits.
    let exact = 0.0..=(1u64 << f64::MANTISSA_DIGITS) as f64;
    let is_whole = |number: &f64| value.is_f64() && number.fract() == 0.0 && exact.contains(number);
    value.as_f64().filter(is_whole).map_or(value.clone(), |number| (number as u64).into())
}

/// `Settings` skips a key that it does not know, as a saved answer may be from a later version. Here it is a slip.
fn check_key(key: &str) -> Result<()> {
    let mut settings: &[&str] = &[];
    _ = Settings::deserialize(KeysOf(&mut settings));
    let known = || KEYS.iter().chain(settings).copied();
    match known().any(|known| known == key) {
        true => Ok(()),
        false => {
            let hint = Some(suggestion(key, known())).filter(|hint| !hint.is_empty());
            let hint = hint.unwrap_or_else(|| format!("; the keys are {}", quote_all(known())));
            Err(Error::new(ErrorKind::UnknownName, format!("unknown key {}{hint}", quote(key))))
        }
    }
}

/// Reads nothing, but learns the keys that a struct asks for. So a new setting needs no line here.
struct KeysOf<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for KeysOf<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("only the keys are wanted"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = keys;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// The keys of a line. Findings are read at once, as a `Value` would hide a variable that is given twice.
#[derive(Default)]
struct Fields {
    is_object: bool,
    evidence: Evidence,
    interventions: Evidence,
    others: Vec<(String, Value)>,
}

impl<'de> Visitor<'de> for &mut Fields {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a request, which is a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        self.is_object = true;
        let mut seen = std::collections::BTreeSet::new();
        while let Some(key) = map.next_key::<String>()? {
            if !seen.insert(key.clone()) {
                return Err(de::Error::custom(format_args!("the key {} is given twice", quote(&key))));
            }
            match &*key {
                "evidence" => self.evidence = map.next_value::<Option<_>>()?.unwrap_or_default(),
                "interventions" => self.interventions = map.next_value::<Option<_>>()?.unwrap_or_default(),
                _ => self.others.push((key, map.next_value()?)),
            }
        }
        Ok(())
    }
}
