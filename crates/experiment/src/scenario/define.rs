//! Turns one list of settings into both the flags and the keys of a scenario file.
//!
//! serde's `flatten` would do it without a macro, but it loses the line of an error and cannot
//! refuse an unknown key.

/// Defines `Scenario`, with an optional field for every key, and a `clap::Args` struct for each
/// group of flags. A flag's type may be followed by `as` and the module that reads and writes its key.
macro_rules! define_scenario {
    (
        keys { $($(#[doc = $key_doc:literal])* $key:ident: $key_type:ty,)* }
        $(
            flags $group:ident under $heading:literal {
                $($(#[$attribute:meta])* $flag:ident: $flag_type:ty $(as $form:literal)?,)*
            }
        )*
    ) => {
        /// A network and its settings. What is `None` takes its default where it is used.
        #[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Scenario {
            $($(#[doc = $key_doc])* pub $key: Option<$key_type>,)*
            $($($(#[serde(default, with = $form)])? pub $flag: Option<$flag_type>,)*)*
            #[serde(skip)]
            pub(crate) attached: Attached,
        }

        impl Scenario {
            /// The keys that are no flags, each with its description.
            pub const OWN_KEYS: &[(&str, &str)] = &[$((stringify!($key), concat!($($key_doc),*))),*];

            /// `command` with the flags of all groups.
            pub fn add_flags(command: clap::Command) -> clap::Command {
                $(let command = <$group as clap::Args>::augment_args(command);)*
                command
            }

            /// These settings, with those of `base` where there are none.
            pub fn or(self, base: Self) -> Self {
                Self {
                    $($key: self.$key.or(base.$key),)*
                    $($($flag: self.$flag.or(base.$flag),)*)*
                    attached: self.attached.or(base.attached),
                }
            }
        }

        $(
            #[derive(Clone, Debug, Default, clap::Args)]
            #[command(next_help_heading = $heading)]
            pub struct $group {
                $($(#[$attribute])* $flag: Option<$flag_type>,)*
            }

            impl $group {
                pub const KEYS: &[&str] = &[$(stringify!($flag)),*];
            }

            impl Flags for $group {
                fn apply(&self, scenario: &mut Scenario) {
                    $(if self.$flag.is_some() {
                        scenario.$flag.clone_from(&self.$flag);
                    })*
                }
            }
        )*
    };
}

pub(super) use define_scenario;
