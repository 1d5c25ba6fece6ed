//! Permissions, owners and times.

use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{Attributes, ErrorKind, Features};

use super::ROOM;
use crate::Subject;
use crate::rig::{Rig, tick};
use crate::violation::Result;

/// Each attribute is kept if the format's features say so, and refused if not.
pub fn attributes<F: Mountable>(subject: &Subject<F>) {
    cases!(subject, ROOM, [kept_or_refused, the_clock_sets_times, values_out_of_range]);
}

fn kept_or_refused<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let (none, features) = (Attributes::new(), rig.limits().features);
    let singles = [
        none.with_mode(0o700),
        none.with_owner(1000, u32::MAX),
        none.with_accessed(11),
        none.with_modified(22),
        none.with_created(33),
        none.with_system(true),
    ];
    let all = singles[0].with_owner(1000, u32::MAX).with_system(true);
    let all = all.with_accessed(11).with_modified(22).with_created(33).kept_by(features);
    rig.checked("create /empty; replace /file 1500; mkdir /dir")?;
    for name in rig.names("/")? {
        for single in &singles {
            if single.kept_by(features) == *single {
                rig.set_attributes(&name, single)?;
            } else {
                refused!(rig, rig.set_attributes(&name, single), ErrorKind::Unsupported(_));
            }
        }
        rig.rename(&name, "/moved")?;
        rig.remount(false)?;
        assert_eq!(rig.metadata("/moved")?.attributes, all, "{name}");
        rig.rename("/moved", name)?;
    }
    rig.adopt()?;
    rig.checked("append /file 900; truncate /file 0; append /empty 3000")
}

fn the_clock_sets_times<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let start = tick();
    rig.checked("create /a")?;
    let new = rig.metadata("/a")?.attributes;
    for time in [new.created, new.modified, new.accessed].into_iter().flatten() {
        assert!((start..tick()).contains(&time), "{new:?}");
    }
    for change in ["append /a 10", "write /a 0 1", "truncate /a 5"] {
        let before = tick();
        rig.checked(&format!("{change}; remount"))?;
        let changed = rig.metadata("/a")?.attributes;
        assert!(changed.modified.is_none_or(|time| time > before), "{change}");
        assert_eq!((changed.created, changed.accessed), (new.created, new.accessed));
    }
    Ok(())
}

fn values_out_of_range<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("create /a")?;
    let (none, latest) = (Attributes::new(), rig.limits().max_time);
    refused!(rig, rig.set_attributes("/a", &none.with_mode(0o1777)), ErrorKind::Unsupported(_));
    if let Some(too_late) = latest.checked_add(1).map(|time| none.with_modified(time)) {
        refused!(rig, rig.set_attributes("/a", &too_late), ErrorKind::Unsupported(_));
    }
    if rig.model.has(Features::MODIFIED) {
        rig.set_attributes("/a", &none.with_modified(latest))?;
        rig.remount(false)?;
        assert_eq!(rig.metadata("/a")?.attributes.modified, Some(latest));
    }
    Ok(())
}
