function result = tsbl_pipe(action, worker, numbers)
%TSBL_PIPE The worker's process and pipes, for tsbl_call.m. Written by tsbl_port.
%   MATLAB reaches them through Java. So does Octave, when the variable TSBL_PIPES is 'java'.
switch action
    case 'exchange'  % send the numbers, if any, and return the next message's as a row
        if worker.by_java
            result = exchange_by_java(worker, numbers);
            return
        end
        if numel(numbers) && ~waitpid(worker.process, worker.no_hang)
            fwrite(worker.to, [numel(numbers); numbers], 'double');
            fflush(worker.to);
        end
        count = fread(worker.from, 1, 'double');
        result = fread(worker.from, [1, sum(count)], 'double');
        if isempty(count) || numel(result) < count
            died(worker);
        end
    case 'is_connected'
        % "fclose all" closes the pipes, and their numbers may since stand for the user's files.
        % A forked process has its parent's pipes.
        try
            result = (~worker.in_octave || worker.owner == getpid()) && (worker.by_java || ...
                all(strcmp({fopen(worker.to), fopen(worker.from)}, worker.names)));
        catch
            result = false;
        end
    case 'start'
        result = start();
    case 'stop'
        stop(worker);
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
worker.by_java = ~worker.in_octave || strcmp(getenv('TSBL_PIPES'), 'java');
if worker.in_octave
    worker.owner = getpid();
    if isempty(getenv('TSBL_ENGINE'))  % parallel processes inherit it
        setenv('TSBL_ENGINE', sprintf('%d', worker.owner));
    end
    worker.is_parallel = str2double(getenv('TSBL_ENGINE')) ~= worker.owner;
    atexit('tsbl_call');
else
    worker.is_parallel = exist('getCurrentTask', 'file') && ~isempty(getCurrentTask());
end
if ~worker.by_java
    [worker.to, worker.from, worker.process] = popen2(command{1}, command(2:end), true);
    worker.no_hang = WNOHANG();
    worker.names = {fopen(worker.to), fopen(worker.from)};
    return
end
if ~usejava('jvm')
    error('tsbl_port:worker', ['The bridge needs Java. Start MATLAB without -nojvm, and with a ', ...
        'Java runtime (see jenv). In a thread pool, use parpool(''Processes'').']);
end
words = javaObject('java.util.ArrayList');
for k = 1:numel(command)
    javaMethod('add', words, javaObject('java.lang.String', command{k}));
end
builder = javaObject('java.lang.ProcessBuilder', words);
worker.log = tempname();  % an unread pipe would fill up, and block the worker
javaMethod('redirectError', builder, javaObject('java.io.File', worker.log));
worker.process = javaMethod('start', builder);
worker.to = javaMethod('getOutputStream', worker.process);
worker.from = javaMethod('newChannel', 'java.nio.channels.Channels', ...
    javaMethod('getInputStream', worker.process));
end

function answer = is_open(file, name)
answer = any(fopen('all') == file) && strcmp(fopen(file), name);
end

function stop(worker)
if worker.by_java
    javaMethod('destroy', worker.process);
    javaMethod('delete', javaObject('java.io.File', worker.log));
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

function numbers = exchange_by_java(worker, numbers)
if ~isempty(numbers)
    try
        javaMethod('write', worker.to, typecast([numel(numbers); numbers], 'int8'));
        javaMethod('flush', worker.to);
    catch
        died(worker);
    end
end
numbers = receive_by_java(worker, receive_by_java(worker, 1));
end

function numbers = receive_by_java(worker, count)
buffer = javaMethod('allocate', 'java.nio.ByteBuffer', 8 * count);
while javaMethod('hasRemaining', buffer)
    if javaMethod('read', worker.from, buffer) < 0
        died(worker);
    end
end
numbers = reshape(typecast(javaMethod('array', buffer), 'double'), 1, []);
end

function died(worker)
said = '';
if worker.by_java && exist(worker.log, 'file')
    said = fileread(worker.log);
end
error('tsbl_port:worker', 'The tsbl_port worker has died. The next call starts a new one. %s', ...
    said(max(1, end - 2000):end));
end
