function result = tsbl_worker(action, worker, number, bytes)
%TSBL_WORKER Starts, awaits and stops the worker, for tsbl_call.m. Written by tsbl_port.
%   The two share a private folder, whose files bridge/mailbox.py describes.
switch action
    case 'await'  % the open file of reply NUMBER, after a request of so many BYTES
        result = await(worker, number, bytes);
    case 'start'
        result = start();
    case 'stop'
        stop(worker);
    case 'open'  % the file of request NUMBER, if the first attempt failed; or else -1
        result = open_patiently(worker, number);
    case 'full'
        report_full_disk(worker);
end
end

function worker = start()
file = fopen(fullfile(fileparts(mfilename('fullpath')), 'tsbl_worker.txt'), 'r', 'n', 'UTF-8');
if file < 0
    error('tsbl_port:worker', 'tsbl_worker.txt is missing. Run "tsbl bridge" again.');
end
lines = strsplit(fread(file, [1 Inf], '*char'), char(10), 'CollapseDelimiters', false);
fclose(file);
for k = 2:3
    if ~exist(lines{k}, 'file')
        error('tsbl_port:worker', '%s is gone. Run "tsbl bridge" again.', lines{k});
    end
end
worker.folder = [tempname(), '-tsbl', filesep];
worker.in_octave = tsbl_in_octave();
if worker.in_octave
    worker.owner = getpid();
    if isempty(getenv('TSBL_ENGINE'))  % forked processes inherit it
        setenv('TSBL_ENGINE', sprintf('%d', worker.owner));
    end
    worker.is_parallel = str2double(getenv('TSBL_ENGINE')) ~= worker.owner;
else
    worker.owner = feature('getpid');
    worker.is_parallel = is_worker_of_a_pool();
end

% Every path goes through the environment, so that the shell sees only the text below.
setenv('TSBL_PYTHON', lines{2});
setenv('TSBL_KEEPER', lines{3});
setenv('TSBL_PROTOCOL', lines{4});
setenv('TSBL_LIBRARIES', lines{5});
setenv('TSBL_ARCH', lines{6});
setenv('TSBL_MACHINE', lines{7});
setenv('TSBL_MAILBOX', worker.folder);
setenv('TSBL_OWNER', sprintf('%d', worker.owner));
if ispc()
    command = '@"%TSBL_PYTHON%" -P "%TSBL_KEEPER%" 2>&1';
else
    % MATLAB's own libraries would take the place of Python's. On a Mac, a Python that MATLAB
    % starts under Rosetta would be x86-64 too, unless the program arch says otherwise.
    command = ['/bin/sh -c ''unset LD_LIBRARY_PATH LD_PRELOAD DYLD_LIBRARY_PATH ', ...
        'DYLD_FRAMEWORK_PATH; test -z "$TSBL_LIBRARIES" || export LD_LIBRARY_PATH="$TSBL_LIBRARIES"; ', ...
        'exec ${TSBL_ARCH:+"$TSBL_ARCH" "-$TSBL_MACHINE"} "$TSBL_PYTHON" -P "$TSBL_KEEPER" 2>&1 </dev/null'''];
end
[status, said] = system(command);
codes = regexp(said, 'folder:([\d\s]+)end', 'tokens', 'once');
if status || isempty(codes)
    error('tsbl_port:worker', 'The tsbl_port worker could not start. %s', last_part(said));
end
bytes = uint8(sscanf(codes{1}, '%d').');
if worker.in_octave
    worker.folder = char(bytes);
else
    worker.folder = native2unicode(bytes, 'UTF-8');
end
setenv('TSBL_MAILBOX', worker.folder);
% Looking for a reply without a pause would starve a worker that has no core of its own.
worker.spins = 100 * (isempty(strfind(said, 'one core')) && ~worker.is_parallel);
end

function answer = is_worker_of_a_pool()
% getCurrentTask takes a licence of the parallel toolbox. So it is asked only in a process that a
% scheduler has started, or that holds such a licence already.
answer = false;
try %#ok<TRYNC> a wrong no costs only speed
    may_ask = ~isempty([getenv('PARALLEL_SERVER_DECODE_FUNCTION'), getenv('MDCE_DECODE_FUNCTION')]);
    if ~may_ask
        held = license('inuse');
        may_ask = ~isempty(strfind(lower([held.feature, ' ']), 'distrib_comp'));
    end
    answer = may_ask && ~isempty(getCurrentTask());
end
end

function file = open_patiently(worker, number)
% Windows may hold the file for a moment, and the keeper needs one to make a lost folder again.
started = tic();
file = -1;
while file < 0 && toc(started) < 3
    pause(0.02);
    file = fopen(sprintf('%srequest-%d', worker.folder, number), 'a');
end
if file < 0 && ~isempty(content([worker.folder, 'alive']))
    report_full_disk(worker);
end
end

function stop(worker)
file = fopen([worker.folder, 'stop'], 'w');
if file >= 0
    fclose(file);
end
end

function file = await(worker, number, bytes)
% Each pause is a twentieth of the wait so far, which leaves the core to the worker.
name = sprintf('%sreply-%d', worker.folder, number);
interrupted = onCleanup(@() stop_unless_answered(worker, name));  % as by Ctrl-C
started = tic();
next_look = 0.1;
beat = '';
silent_looks = 0;
file = fopen(name, 'r');
while file < 0
    waited = toc(started);
    if waited > next_look
        next_look = waited + 0.1;
        check_request(worker, number, bytes);
        last_beat = beat;
        beat = content([worker.folder, 'alive']);
        silent_looks = (silent_looks + 1) * isequal(beat, last_beat);
        if silent_looks > 100 || (isempty(beat) && silent_looks > 10)  % a cleaner's gap is shorter
            report_death(worker);
        end
        check_reply(worker, number, name);
    end
    pause(min(waited / 20, 0.02));
    file = fopen(name, 'r');
end
end

function stop_unless_answered(worker, name)
if ~is_there(name)
    stop(worker);
end
end

function check_request(worker, number, bytes)
% A write that was buffered can fail without a word, and the worker would wait for the rest.
file = fopen(sprintf('%srequest-%d', worker.folder, number), 'r');
if file >= 0
    fseek(file, 0, 'eof');
    written = ftell(file);
    fclose(file);
    if written < bytes
        report_full_disk(worker);
    end
end
end

function check_reply(worker, number, name)
% If the worker has gone on to the next message, this reply was removed before it was read.
next = sprintf('-%d', number + 1);
has_gone_on = is_there([worker.folder, 'request', next]) || is_there([worker.folder, 'reply', next]);
if has_gone_on && ~is_there(name)
    pause(3);  % unless Windows only holds it
    if ~is_there(name)
        stop(worker);
        error('tsbl_port:worker', 'The reply %s was removed. The next call starts a new worker.', name);
    end
end
end

function answer = is_there(name)
% EXIST may answer from a cache.
file = fopen(name, 'r');
answer = file >= 0;
if answer
    fclose(file);
end
end

function report_full_disk(worker)
stop(worker);
error('tsbl_port:worker', 'The call could not be written to %s. Is that disk full?', worker.folder);
end

function report_death(worker)
said = content([worker.folder, 'log']);
if worker.in_octave
    confirm_recursive_rmdir(false, 'local');
end
[~] = rmdir(worker.folder, 's');  % in case its keeper has died too
error('tsbl_port:worker', 'The tsbl_port worker has died. The next call starts a new one. %s', ...
    last_part(said));
end

function text = content(name)
text = '';
file = fopen(name, 'r');
if file >= 0
    text = char(fread(file, [1 Inf], 'uint8'));
    fclose(file);
end
end

function text = last_part(text)
text = text(max(1, end - 2000):end);
end
