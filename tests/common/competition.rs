//! A folder with the competition's property files.

use tempfile::TempDir;

const PROPERTIES: [(&str, &[&str]); 6] = [
    ("unreach-call.prp", &["G ! call(reach_error())"]),
    ("no-data-race.prp", &["G ! data-race"]),
    ("no-overflow.prp", &["G ! overflow"]),
    ("valid-memsafety.prp", &["G valid-free", "G valid-deref", "G valid-memtrack"]),
    ("valid-memcleanup.prp", &["G valid-memcleanup"]),
    ("termination.prp", &["F end"]),
];

pub fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let line = |formula: &&str| format!("CHECK( init(main()), LTL({formula}) )\n");
    let properties = PROPERTIES.map(|(name, formulas)| (name, formulas.iter().map(line).collect::<String>()));
    for (name, text) in properties.iter().map(|(name, text)| (*name, text.as_str())).chain(files.iter().copied()) {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}
