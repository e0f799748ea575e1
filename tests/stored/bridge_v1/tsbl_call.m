function outputs = tsbl_call(name, inputs, wanted)
%TSBL_CALL Have the port answer a call. Written by tsbl_port, whose bridge/wire.py has the protocol.
%   The worker starts on first use and ends with this program. TSBL_CALL alone stops it.
persistent worker
mlock;  % so that "clear all" keeps the worker
if ~isempty(worker) && (nargin == 0 || ~is_connected(worker))
    stop(worker);
    worker = [];
end
if nargin == 0
    return
end
parts = [{name, max(wanted, 1)}, inputs];
for k = 1:numel(parts)
    parts{k} = encode(parts{k}, name, k - 2);
end
request = vertcat(parts{:});
if isempty(worker)
    worker = start();
end

% After Ctrl-C, or an error below, the pipe is out of step and the worker is given up.
busy = worker;
worker = [];
guard = onCleanup(@() tsbl_call_ended(busy));
send(busy, [numel(request); request]);
warnings = {};
while true
    values = decode(receive(busy, receive(busy, 1)));
    if strcmp(values{1}, 'print')
        fprintf('%s', values{2});
    elseif strcmp(values{1}, 'warning')
        warnings{end + 1} = values{2}; %#ok<AGROW>
    else
        break
    end
end
worker = busy;
tsbl_call_ended();
for k = 1:numel(warnings)
    warning('tsbl_port:warning', '%s', warnings{k});
end
if strcmp(values{1}, 'error')
    error('tsbl_port:error', '%s: %s', name, values{2});
elseif strcmp(values{1}, 'fields')
    outputs = {cell2struct(values(3:2:end), values(2:2:end), 2)};
else
    outputs = values(2:end);
end
end

function tsbl_call_ended(worker)
% Called without a worker, it notes that the call was answered; with one, it stops it if not.
persistent answered
if nargin == 1 && ~isequal(answered, true)
    stop(worker);
end
answered = nargin == 0;
end

function numbers = encode(value, name, position)
if isa(value, 'string')
    value = char(value);
end
if ~(isnumeric(value) || islogical(value) || ischar(value))
    error('tsbl_port:error', '%s: argument %d is a %s, not numbers or text', name, position, class(value));
end
heading = [2 * ischar(value) + ~isreal(value); ndims(value); size(value).'];
value = full(double(value(:)));
if heading(1) == 1
    numbers = [heading; real(value); imag(value)];
else
    numbers = [heading; value];
end
end

function values = decode(numbers)
values = {};
at = 0;
while at < numel(numbers)
    kind = numbers(at + 1);
    shape = numbers(at + 3:at + 2 + numbers(at + 2)).';
    at = at + 2 + numel(shape);
    count = prod(shape);
    if kind == 3
        value = decode(numbers(at + 2:at + 1 + numbers(at + 1)));
        count = 1 + numbers(at + 1);
    else
        value = numbers(at + 1:at + count);
    end
    if kind == 1
        value = complex(value, numbers(at + count + 1:at + 2 * count));
        at = at + count;
    elseif kind == 2
        value = char(value);
    end
    at = at + count;
    values{end + 1} = reshape(value, shape); %#ok<AGROW>
end
end

function worker = start()
file = fopen(fullfile(fileparts(mfilename('fullpath')), 'tsbl_worker.txt'), 'r', 'n', 'UTF-8');
if file < 0
    error('tsbl_port:worker', 'tsbl_worker.txt is missing. Run "tsbl bridge" again.');
end
lines = strsplit(fread(file, [1 Inf], '*char'), char(10));
fclose(file);
command = lines(2:end);
if ~exist(command{1}, 'file')
    error('tsbl_port:worker', '%s is gone. Run "tsbl bridge" again.', command{1});
end
worker.in_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
if worker.in_octave
    [worker.to, worker.from, worker.process] = popen2(command{1}, command(2:end), true);
    worker.names = {fopen(worker.to), fopen(worker.from)};
    atexit('tsbl_call');
else
    worker.process = java.lang.ProcessBuilder(command).start();
    worker.to = worker.process.getOutputStream();
    worker.from = java.nio.channels.Channels.newChannel(worker.process.getInputStream());
end
end

function answer = is_connected(worker)
% "fclose all" closes the pipes, and their numbers may since stand for the user's files.
answer = ~worker.in_octave || (is_open(worker.to, worker.names{1}) && is_open(worker.from, worker.names{2}));
end

function answer = is_open(file, name)
answer = any(fopen('all') == file) && strcmp(fopen(file), name);
end

function stop(worker)
if ~worker.in_octave
    worker.process.destroy();
    return
end
files = [worker.to, worker.from];
for k = 1:2
    if is_open(files(k), worker.names{k})
        fclose(files(k));
    end
end
if waitpid(worker.process, WNOHANG()) == 0
    [~] = kill(worker.process, 9);
    waitpid(worker.process);
end
end

function send(worker, numbers)
if ~worker.in_octave
    worker.to.write(typecast(numbers, 'int8'));
    worker.to.flush();
elseif waitpid(worker.process, WNOHANG()) == 0
    fwrite(worker.to, numbers, 'double');
    fflush(worker.to);
end
end

function numbers = receive(worker, count)
if worker.in_octave
    numbers = fread(worker.from, count, 'double');
else
    buffer = java.nio.ByteBuffer.allocate(8 * count);
    while buffer.hasRemaining() && worker.from.read(buffer) >= 0
    end
    numbers = typecast(buffer.array(), 'double');
    numbers = numbers(1:floor(buffer.position() / 8));
end
if numel(numbers) < count
    error('tsbl_port:worker', 'The tsbl_port worker has died. The next call starts a new one.');
end
end
