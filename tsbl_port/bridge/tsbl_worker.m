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
    worker.is_parallel = exist('getCurrentTask', 'file') && ~isempty(getCurrentTask());
end

% Every path goes through the environment, so that the shell sees only the text below.
setenv('TSBL_PYTHON', lines{2});
setenv('TSBL_KEEPER', lines{3});
setenv('TSBL_PROTOCOL', lines{4});
setenv('TSBL_LIBRARIES', lines{5});
setenv('TSBL_MAILBOX', worker.folder);
setenv('TSBL_OWNER', sprintf('%d', worker.owner));
if ispc()
    command = '@"%TSBL_PYTHON%" -P "%TSBL_KEEPER%" 2>&1';
else  % MATLAB's own libraries would take the place of Python's
    command = ['/bin/sh -c ''unset LD_LIBRARY_PATH LD_PRELOAD DYLD_LIBRARY_PATH ', ...
        'DYLD_FRAMEWORK_PATH; test -z "$TSBL_LIBRARIES" || export LD_LIBRARY_PATH="$TSBL_LIBRARIES"; ', ...
        'exec "$TSBL_PYTHON" -P "$TSBL_KEEPER" 2>&1 </dev/null'''];
end
[status, said] = system(command);
if status
    error('tsbl_port:worker', 'The tsbl_port worker could not start. %s', last_part(said));
end
% Looking for a reply without a pause would starve a worker that has no core of its own.
worker.spins = 100 * (isempty(strfind(said, 'one core')) && ~worker.is_parallel);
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
beat = [];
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
        if isempty(beat) || silent_looks > 100
            report_death(worker);
        end
    end
    pause(min(waited / 20, 0.02));
    file = fopen(name, 'r');
end
end

function stop_unless_answered(worker, name)
file = fopen(name, 'r');
if file < 0
    stop(worker);
else
    fclose(file);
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
