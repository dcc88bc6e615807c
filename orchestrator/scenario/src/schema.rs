//! The JSON Schema of a scenario. Most types derive their schemas. The types with a `Deserialize` of their own get
//! theirs here.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::json;

use super::sections::ScenarioFile;
use super::sections::nodes::{NodeKeys, NodesKeys};
use super::sections::routing::{DaemonKeys, RoutingKeys};
use super::yaml::values::*;

/// The schema as text. It follows draft 7, which editors support best.
pub fn schema() -> String {
    let mut schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<ScenarioFile>();
    schema.insert("title".to_owned(), "A testbed scenario".into());
    schema.insert("patternProperties".to_owned(), json!({"^x-": {}}));
    format!("{:#}\n", schema.as_value())
}

macro_rules! inline_schemas {
    ($($name:ident $(<$inner:ident>)? = $make:expr;)*) => {$(
        impl $(<$inner: JsonSchema>)? JsonSchema for $name $(<$inner>)? {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                let make: fn(&mut SchemaGenerator) -> Schema = $make;
                make(generator)
            }
        }
    )*};
}

/// The schema of a number with a unit. The unit is optional if the number `may_be_bare`.
fn quantity(example: &str, may_be_bare: bool) -> Schema {
    let unit = if may_be_bare { "*" } else { "+" };
    let pattern = format!("^ *[-+]?[0-9.]+([eE][-+]?[0-9]+)? *[a-zA-Zµ%/]{unit} *$");
    let mut schema = json_schema!({"type": ["string", "number"], "pattern": pattern, "examples": [example]});
    if !may_be_bare {
        // Zero needs no unit.
        schema.insert("minimum".to_owned(), 0.into());
        schema.insert("maximum".to_owned(), 0.into());
    }
    schema
}

inline_schemas! {
    Text = |_| json_schema!({"type": ["string", "number", "boolean"]});
    TimeSpan = |_| quantity("5ms", false);
    PositiveTimeSpan = |_| quantity("30s", false);
    TimePoint = |_| quantity("20s", false);
    Rate = |_| quantity("2Mbit/s", false);
    PowerLevel = |_| quantity("16dBm", false);
    Wattage = |_| quantity("1.14W", false);
    Energy = |_| quantity("50J", false);
    Frequency = |_| quantity("2.4GHz", false);
    Fraction = |_| quantity("10%", true);
    Attenuation = |_| quantity("6dB", true);
    Coordinate = |_| quantity("120", true);
    Length = |_| quantity("160m", true);
    Speed = |_| quantity("10m/s", true);
    Bytes = |_| quantity("64", true);
    Exponent = |_| quantity("3", true);
    NakagamiShape = |_| quantity("1", true);
    DataRate = |_| json_schema!({"anyOf": [quantity("2Mbit/s", false), {"const": "auto"}]});
    OrNone<T> = |types| json_schema!({"anyOf": [types.subschema_for::<T>(), {"const": "none"}]});
    Switch = |_| json_schema!({"type": ["boolean", "string", "integer"]});
    Seed = |_| json_schema!({"type": "integer", "minimum": 0});
    Count = |_| json_schema!({"type": "integer", "minimum": 1});
    Channel = |_| json_schema!({"type": "integer", "minimum": 1, "maximum": 255});
    Ip = |_| json_schema!({"enum": [4, 6]});
    Prefix = |_| json_schema!({"type": "string", "examples": ["192.168.5.0/24"]});
    Named<T> = |types| json_schema!({"anyOf": [
        types.subschema_for::<Vec<Text>>(),
        {"type": "object", "additionalProperties": types.subschema_for::<Option<T>>()},
    ]});
    Tos = |_| json_schema!({"type": "integer", "minimum": 0, "maximum": 252, "multipleOf": 4});
    Point = |types| json_schema!({"type": "array", "items": types.subschema_for::<Coordinate>(), "minItems": 2, "maxItems": 3});
    TimedPoint = |types| json_schema!({
        "type": "array", "items": [types.subschema_for::<TimePoint>()], "additionalItems": types.subschema_for::<Coordinate>(), "minItems": 3, "maxItems": 4,
    });
    Sides = |types| json_schema!({"type": "array", "items": types.subschema_for::<Length>(), "minItems": 2, "maxItems": 3});
    Pair<T> = |types| types.subschema_for::<[T; 2]>();
    NameOr<T> = |types| json_schema!({"anyOf": [{"type": "string"}, types.subschema_for::<T>()]});
    NodesKeys = |types| json_schema!({"anyOf": [
        types.subschema_for::<Count>(),
        types.subschema_for::<Vec<Text>>(),
        {"type": "object", "additionalProperties": types.subschema_for::<Option<NodeKeys>>()},
    ]});
    RoutingKeys = |types| {
        let mut schema = DaemonKeys::json_schema(types);
        for key in ["protocol", "profile", "python"] {
            schema.get_mut("properties").into_iter().for_each(|keys| keys[key] = json!({"type": "string"}));
        }
        // Each protocol has settings of its own.
        schema.insert("additionalProperties".to_owned(), types.subschema_for::<Text>().into());
        schema
    };
}
