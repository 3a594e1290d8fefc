//! An answer's row into a caller's type.

use std::borrow::Cow;
use std::fmt;

use juggledb_lang::ir::{Const, Type};
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserialize, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};

use super::{Mismatch, goes_by_name};
use crate::api::{Column, Datum, Row, Value};
use crate::error::{Error, ErrorKind, Result};

pub(in crate::api) fn decode<'a, T: Deserialize<'a>>(row: Row<'a>, columns: &'a [Column]) -> Result<T> {
    T::deserialize(Whole { row, columns }).map_err(|why| {
        let shape: Vec<_> =
            columns.iter().map(|column| format!("{}: {}", column.name(), column.type_name())).collect();
        let target = std::any::type_name::<T>();
        Error::new(ErrorKind::Type, format!("a row ({}) does not fit `{target}`: {why}", shape.join(", ")))
    })
}

/// A row.
struct Whole<'a> {
    row: Row<'a>,
    columns: &'a [Column],
}

impl<'a> Whole<'a> {
    fn only_cell(self) -> Result<Cell<'a>, Mismatch> {
        match self.columns.len() {
            1 => Ok(Cell(self.row.datum(0))),
            count => Err(Mismatch(format!("a bare value needs one column, not {count}"))),
        }
    }
}

macro_rules! from_only_cell {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
            self.only_cell()?.$method(visitor)
        }
    )*};
}

impl<'a> Deserializer<'a> for Whole<'a> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        SeqDeserializer::new(self.row.data().map(Cell)).deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let names = self.columns.iter().map(|column| Cell(column.name().into()));
        MapDeserializer::new(names.zip(self.row.data().map(Cell))).deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let column = |field| self.columns.iter().position(|column| column.name() == field);
        // More fields than columns can only be aliases and defaults, which serde matches by name.
        if fields.len() > self.columns.len()
            || goes_by_name(fields.iter().map(|&field| (field, column(field))))?
        {
            self.deserialize_map(visitor)
        } else {
            self.deserialize_any(visitor)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        if name == VALUE || name == DATUM {
            self.only_cell()?.deserialize_newtype_struct(name, visitor)
        } else {
            visitor.visit_newtype_struct(self)
        }
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.only_cell()?.deserialize_enum(name, variants, visitor)
    }

    fn deserialize_unit<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.columns.is_empty() { visitor.visit_unit() } else { self.deserialize_any(visitor) }
    }

    from_only_cell! {
        deserialize_bool deserialize_char deserialize_str deserialize_string deserialize_option
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128 deserialize_f32
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128 deserialize_f64
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>> bytes byte_buf unit_struct seq tuple tuple_struct identifier ignored_any
    }
}

/// One value of a row.
struct Cell<'a>(Datum<'a>);

impl<'a> IntoDeserializer<'a, Mismatch> for Cell<'a> {
    type Deserializer = Cell<'a>;

    fn into_deserializer(self) -> Cell<'a> {
        self
    }
}

impl<'a> Deserializer<'a> for Cell<'a> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.0 == Datum::Null {
            return visitor.visit_none();
        }
        match self.0.nearest_value() {
            Value::Int(int) => visitor.visit_i64(int),
            Value::Float(float) => visitor.visit_f64(float),
            Value::String(Cow::Borrowed(text)) => visitor.visit_borrowed_str(text),
            Value::String(Cow::Owned(text)) => visitor.visit_string(text),
            Value::Boolean(truth) => visitor.visit_bool(truth),
            Value::Complex(re, im) => SeqDeserializer::new([re, im].into_iter()).deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.0 == Datum::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_str<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.0 {
            Datum::Decimal(..) => visitor.visit_string(self.0.to_string()),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.deserialize_str(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        match (name == DATUM).then(|| self.0.to_unchecked_const()) {
            Some(value @ (Const::Date(word) | Const::DateTime(word) | Const::Decimal(word, _))) => {
                MapDeserializer::new([(value.ty().to_string(), word)].into_iter()).deserialize_any(visitor)
            }
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _name: &'static str,
        _variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        match self.0 {
            Datum::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            _ => self.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>> bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf
        unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

/// The newtype by which a [`Value`] asks a row for its one cell, and not for the list of its cells.
const VALUE: &str = "juggledb::Value";

impl<'de> Deserialize<'de> for Value<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.deserialize_newtype_struct(VALUE, AnyValue)? {
            Datum::Null => Err(de::Error::custom("null is no `Value`: ask for a `Datum` or an `Option`")),
            datum => Ok(datum.nearest_value()),
        }
    }
}

/// The same for a [`Datum`]. A type that serde lacks comes as a map from its name to its word.
const DATUM: &str = "juggledb::Datum";

impl<'de> Deserialize<'de> for Datum<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(DATUM, AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Datum<'static>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an int, a float, a string, a boolean or a pair of floats")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Self::Value, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_none<E>(self) -> Result<Self::Value, E> {
        Ok(Datum::Null)
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Datum::Null)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        Ok(Datum::of(match map.next_entry::<String, i64>()?.map(|(name, word)| (Type::parse(&name), word)) {
            Some((Some(Type::Date), days)) if juggledb_lang::calendar::is_date(days) => Const::Date(days),
            Some((Some(Type::DateTime), micros)) => Const::DateTime(micros),
            Some((Some(Type::Decimal(places)), units)) => Const::Decimal(units, places),
            _ => return Err(de::Error::invalid_type(de::Unexpected::Map, &self)),
        }))
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        Ok(truth.into())
    }

    fn visit_i64<E>(self, int: i64) -> Result<Self::Value, E> {
        Ok(int.into())
    }

    fn visit_u64<E: de::Error>(self, int: u64) -> Result<Self::Value, E> {
        i64::try_from(int).map(Datum::Int).map_err(E::custom)
    }

    fn visit_f64<E>(self, float: f64) -> Result<Self::Value, E> {
        Ok(float.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(text.to_owned().into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, parts: A) -> Result<Self::Value, A::Error> {
        let (re, im) = Deserialize::deserialize(de::value::SeqAccessDeserializer::new(parts))?;
        Ok(Datum::Complex(re, im))
    }
}
