use super::*;

const FILE: NodeId = NodeId::new(7);

fn with_streams(test: impl FnOnce(&mut Streams)) {
    let (streams, bytes) = (&mut [Stream::new_zeroed(); 2], &mut [0; 16]);
    test(&mut Streams { streams, bytes, state: &mut StreamState::default() });
}

fn confirm(streams: &mut Streams, index: usize, room: u64) {
    streams.set_room(index, room, streams.shares().spare());
}

#[test]
fn appends_are_taken_only_at_the_end_and_within_their_room() {
    with_streams(|streams| {
        streams.start_appending(FILE, 100);
        assert_eq!(streams.append(FILE, None, b"a", &TimeSource::NONE), None);
        confirm(streams, 0, 5);
        assert_eq!(streams.append(FILE, Some(100), b"ab", &TimeSource::Function(|| 9)), Some(102));
        assert_eq!(streams.append(FILE, Some(101), b"c", &TimeSource::NONE), None);
        assert_eq!(streams.append(FILE, None, b"cdef", &TimeSource::NONE), None);
        let buffered = streams.buffered(0).unwrap();
        assert_eq!((buffered.offset, buffered.bytes, buffered.time), (100, &b"ab"[..], 9));
    });
}

#[test]
fn a_read_goes_on_only_from_what_is_buffered() {
    with_streams(|streams| {
        assert!(!streams.goes_on(FILE, 0));
        let index = streams.start_reading(FILE, 52);
        streams.buffer(index)[..4].copy_from_slice(b"wxyz");
        streams.set_filled(index, 4);
        assert_eq!([51, 56, 57].map(|at| streams.goes_on(FILE, at)), [false, true, false]);
        let mut two = [0; 2];
        assert!(streams.read(FILE, 54, &mut two) && two == *b"yz");
        assert!(!streams.read(FILE, 55, &mut two) && !streams.read(FILE, 51, &mut two));
        assert!(!streams.read(FILE, 54, &mut []));
        streams.forget(FILE);
        assert!(!streams.read(FILE, 54, &mut two));
    });
}

#[test]
fn a_lone_stream_has_all_the_bytes_and_gives_half_to_a_second() {
    with_streams(|streams| {
        let index = streams.start_reading(FILE, 1);
        streams.buffer(index).copy_from_slice(b"0123456789abcdef");
        streams.set_filled(index, 16);
        let other = NodeId::new(8);
        streams.start_appending(other, 0);
        confirm(streams, 1, u64::MAX);
        assert_eq!(streams.append(other, None, b"12345678", &TimeSource::NONE), Some(8));
        assert_eq!(streams.append(other, None, b"9", &TimeSource::NONE), None);
        assert!(!streams.read(FILE, 12, &mut [0]));
        streams.set_written(1, 8);
        (0..16).for_each(|_| streams.start_appending(other, 8));
        assert_eq!(streams.buffer(1).len(), 16);
    });
}

#[test]
fn an_appender_gets_what_the_others_leave_and_keeps_its_bytes_when_it_moves() {
    with_streams(|streams| {
        let other = NodeId::new(8);
        for (index, file) in [FILE, other].into_iter().enumerate() {
            streams.start_appending(file, 0);
            confirm(streams, index, u64::MAX);
        }
        streams.append(FILE, None, b"abcdefgh", &TimeSource::NONE).unwrap();
        streams.append(other, None, b"12", &TimeSource::NONE).unwrap();
        streams.divide(0);
        confirm(streams, 0, u64::MAX);
        assert_eq!(streams.append(FILE, None, b"ijk", &TimeSource::NONE), Some(11));
        assert_eq!(streams.append(FILE, None, b"l", &TimeSource::NONE), None);
        streams.set_written(streams.fullest(), 10);
        streams.divide(0);
        let held = [0, 1].map(|index| streams.buffered(index).unwrap().bytes);
        assert_eq!(held, [&b"k"[..], b"12"]);
    });
}

#[test]
fn appends_that_outweigh_their_shares_must_go_before_the_next_division() {
    let (streams, bytes) = (&mut [Stream::new_zeroed(); 4], &mut [0; 48]);
    let mut streams = Streams { streams, bytes, state: &mut StreamState::default() };
    let other = NodeId::new(8);
    [FILE, other].into_iter().for_each(|file| streams.start_appending(file, 0));
    for node in [9, 10] {
        streams.start_reading(NodeId::new(node), 0);
    }
    for len in [12, 6] {
        streams.divide(0);
        confirm(&mut streams, 0, u64::MAX);
        streams.append(FILE, None, &[1; 12][..len], &TimeSource::NONE).unwrap();
    }
    assert!(streams.shares().appends_fit());
    streams.forget(other);
    assert!(!streams.shares().appends_fit());
}

#[test]
fn a_closed_file_gives_up_its_share_once_its_appends_are_written() {
    with_streams(|streams| {
        let other = NodeId::new(8);
        let reader = streams.start_reading(other, 0);
        streams.start_appending(FILE, 0);
        confirm(streams, 1, u64::MAX);
        streams.append(FILE, None, b"a", &TimeSource::NONE).unwrap();
        streams.retire(FILE);
        streams.divide(reader);
        assert!(streams.has_idle() && streams.buffered(1).unwrap().bytes == b"a");
        streams.set_written(1, 1);
        streams.divide(reader);
        assert_eq!((streams.count(), streams.buffer(reader).len()), (1, 16));
    });
}

#[test]
fn only_owned_room_is_safe_from_other_files() {
    with_streams(|streams| {
        streams.start_appending(FILE, 0);
        assert!(streams.all_own_their_room());
        let safe = [AppendRoom::Shared(9), AppendRoom::Owned(9), AppendRoom::Ample].map(|room| {
            streams.set_promised(0, room);
            confirm(streams, 0, room.bytes());
            streams.all_own_their_room()
        });
        assert_eq!((safe, streams.promised(0)), ([false, true, false], None));
    });
}

#[test]
fn a_reader_that_follows_an_appender_is_told_from_a_copy() {
    for (read, is_same) in [(FILE, true), (NodeId::new(8), false)] {
        with_streams(|streams| {
            streams.start_appending(FILE, 100);
            streams.start_reading(read, 0);
            assert_eq!(streams.reads_what_it_appends(), is_same);
        });
    }
}
